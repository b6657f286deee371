"""Speed beside peers. `harness` says how to write a case."""
