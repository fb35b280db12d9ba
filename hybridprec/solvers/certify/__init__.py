"""Branch and bound over semidefinite relaxations. docs/certify.md has the proofs."""
