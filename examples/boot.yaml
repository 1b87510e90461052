# isicpud --config examples/boot.yaml. Each "isicpud start boot" counts one more.
machines:
  - rom: boot.dasm
    dialect: org-relocates
    disk: boot.img
