"""Speed, memory and closeness to the limit, each as a ratio within one run. See docs/performance.md."""
