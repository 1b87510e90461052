# isicpud --config examples/serial.yaml, and then:
#   isicpud screenshot ping
#   echo hello | isicpud serial pong --port 1
machines:
  - {rom: ping.dasm, devices: [lem, serial]}
  - {rom: pong.dasm, devices: [lem, serial]}
links:
  - {from: ping, to: pong}
