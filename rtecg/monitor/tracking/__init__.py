"""The `tracking` method. `docs/method.md` explains it."""
