data: data
media: media
machines:
  - {name: solo, rom: p.dasm, disk: solo.img}
  - {name: pair, rom: p.dasm, count: 2, legacy: true}
  - {name: crashed, rom: p.dasm, disk: crashed.img}
