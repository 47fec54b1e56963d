"""The discretization, the policy evaluation and the best response that every method shares."""
