"""Two solvers of the trust-region subproblem: minimise ½sᵀQs + gᵀs for ‖s‖ ≤ radius."""
