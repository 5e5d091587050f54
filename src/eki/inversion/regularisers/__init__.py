"""Step rules. Each chooses the next step 1/alpha, and says when to stop."""
