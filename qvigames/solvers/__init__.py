"""The paper's algorithms, the default method, and the result that they return."""
