"""Speed and accuracy measured side by side with peers. `python -m benchmarks --help` lists them."""
