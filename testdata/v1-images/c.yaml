data: data
media: media
machines:
  - {name: solo, rom: p.dasm, disk: solo.img}
  - {name: pair, rom: p.dasm, disk: base.img, count: 2}
  - {name: crashed, rom: p.dasm, disk: crashed.img}
