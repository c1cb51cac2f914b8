"""Maximum flow: Dinic's algorithm, push-relabel, and the paper's Algorithm 1."""
