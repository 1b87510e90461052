devices:
  - name: sorter
    command: [sh, sorter.sh]
    id: 0x50a7e001
    version: 1

machines:
  - rom: sorter.dasm
    devices: [lem, sorter]
