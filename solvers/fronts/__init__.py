"""The linear system of the consensus step, factored in dense fronts along the clique tree."""
