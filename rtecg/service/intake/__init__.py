"""Reading a source, and the timeline from its sample count to times and its measured rate."""
