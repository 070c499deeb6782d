"""`--record`: raw samples, gaps and beats on disk."""
