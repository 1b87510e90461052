# isicpud --config examples/snake.yaml, and then isicpud view
machines:
  - rom: snake.dasm
