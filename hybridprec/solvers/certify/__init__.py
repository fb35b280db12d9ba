"""Branch and bound over semidefinite relaxations. docs/theory/certify.md has the proofs."""
