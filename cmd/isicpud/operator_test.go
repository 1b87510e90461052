//go:build unix

package main

import (
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/devices/disk"
	"github.com/isicpud/isicpud/imxp"
	st "github.com/isicpud/isicpud/internal/testkit/servertest"
)

var (
	operators     = flag.Uint64("operators", 4, "how many seeds of operators to try")
	operatorSteps = flag.Int("operator-steps", 30, "how many things each does")
)

// An entry is one of the configuration, as the operator has written it.
type entry struct {
	name, rom, disk, key string
	count, rate          int
	absent               bool
}

func (e entry) String() string {
	text := fmt.Sprintf("{name: %s, rom: %s, count: %d, rate: %d", e.name, e.rom, e.count, e.rate)
	if e.disk != "" {
		text += fmt.Sprintf(", %s: %s", e.key, e.disk)
	}
	return text + "}"
}

func (e entry) machines() []string {
	switch {
	case e.absent:
		return nil
	case e.count == 1:
		return []string{e.name}
	}
	return []string{e.name + "-1", e.name + "-2"}
}

// diskOf names the disk that one of its machines should have: a file, or the machine's own copy of one.
func (e entry) diskOf(machine string) diskName {
	if e.count == 1 {
		return diskName{file: e.disk}
	}
	return diskName{file: e.disk, copyFor: machine}
}

// bootOf is the same for two entries if a machine need not reboot between them.
func (e entry) bootOf(machine string) boot {
	return boot{machine: machine, rom: e.rom, hardDrive: e.disk != "" && e.key == "harddisk"}
}

type diskName struct{ file, copyFor string }

// offset keeps a file's own sector apart from that which its copies write.
func (d diskName) offset() uint32 {
	if d.copyFor == "" {
		return 0
	}
	return disk.SectorBytes
}

type boot struct {
	machine, rom string
	hardDrive    bool
}

type confirmed struct {
	uuid  imxp.UUID
	value uint16
}

// An operator does things to a real daemon, and knows what its players should still have.
type operator struct {
	*site
	random  *rand.Rand
	history [][]entry // the last is in the file
	applied []entry
	sectors map[diskName]confirmed
	// marks are in memories. They are forgotten when a reboot would be right: after a crash that
	// follows play, or when a disk is written behind a memory's back.
	marks   map[boot]uint16
	unsaved bool
	counter uint16
	// originals are the folders that were copied, with what they held.
	originals map[*site]map[string]string
}

func pick[T any](random *rand.Rand, choices ...T) T { return choices[random.IntN(len(choices))] }

func (o *operator) written() []entry { return o.history[len(o.history)-1] }

func (o *operator) writeConfiguration() {
	var lines []string
	for _, e := range o.written() {
		if !e.absent {
			lines = append(lines, e.String())
		}
	}
	o.t.Log("configures", lines)
	o.configure(strings.Join(lines, ", "))
}

func (o *operator) edit() {
	entries := slices.Clone(o.written())
	i := o.random.IntN(len(entries))
	e := &entries[i]
	switch o.random.IntN(8) {
	case 0:
		e.absent = !e.absent
	case 1:
		e.count = 3 - e.count
	case 2:
		e.rom = pick(o.random, "p.dasm", "other.dasm", "missing.dasm")
	case 3:
		e.rate = pick(o.random, 50000, 100000, 200000)
	case 4:
		e.name = fmt.Sprint(pick(o.random, "player", "palyer"), i)
	case 5:
		e.key = pick(o.random, "disk", "harddisk")
	default:
		e.disk = pick(o.random, "", "a.img", "b.img", "base.img", "slip.img", "nowhere/a.img")
	}
	o.history = append(o.history, entries)
	o.writeConfiguration()
}

func (o *operator) undo() {
	o.history = o.history[:max(1, len(o.history)-1-o.random.IntN(2))]
	o.writeConfiguration()
}

func (o *operator) hangUp() {
	foreseen := o.check("--json").stdout
	before := o.ids()
	refused := strings.Contains(o.reload(), "cannot reload")
	o.t.Log("reloads; refused:", refused)
	require.Equal(o.t, refused, strings.Contains(foreseen, `"refusal"`), foreseen)
	if refused {
		require.Equal(o.t, before, o.ids(), "a refused reload changes nothing")
	} else {
		o.applied = o.written()
	}
}

// ids sum up which parts and states the machines have.
func (o *operator) ids() (all []any) {
	for _, m := range o.listing().Machines {
		all = append(all, m.ID, m.State, m.Rate, m.Parts, m.Kept)
	}
	return all
}

func (o *operator) listing() imxp.Listing {
	return must(o.session.Machines(st.Context(o.t), imxp.MachineQuery{}))
}

func (o *operator) startAgain() {
	how := pick(o.random, "stops", "kills")
	where := pick(o.random, "stays", "stays", "moves", "copies", "swaps files")
	o.t.Log(how, "and", where)
	if how == "stops" {
		o.stop()
	} else if o.kill(); o.unsaved {
		clear(o.marks)
	}
	switch where {
	case "moves":
		o.move()
	case "copies":
		o.originals[o.site] = o.files()
		o.site = o.copied()
	case "swaps files":
		if !slices.Equal(o.applied, o.written()) { // a guest may then get to know the wrong file as a new disk
			clear(o.marks)
		}
		o.swap("a.img", "b.img").start().stop().swap("a.img", "b.img")
	}
	o.start()
	o.applied = o.written()
	o.unsaved = false
}

// running are the machines that have their entries.
func (o *operator) running() map[string]entry {
	entries := map[string]entry{}
	for _, e := range o.applied {
		for _, name := range e.machines() {
			m := o.machine(name)
			if m.Cause == "" {
				require.Equal(o.t, []any{"running", uint32(e.rate)}, []any{m.State, m.Rate}, name)
				entries[name] = e
			}
		}
	}
	return entries
}

func (o *operator) letPlayersPlay() {
	running := o.running()
	writes := o.random.IntN(3) == 0
	if writes {
		clear(o.marks)
	}
	for _, name := range slices.Sorted(maps.Keys(running)) {
		e := running[name]
		m := o.machine(name)
		o.counter++
		o.setWord(st.Part(o.t, m, "memory"), imxp.RunState, 2*markAddress, o.counter)
		o.marks[e.bootOf(name)] = o.counter
		if writes && e.disk != "" {
			inserted := must(m.Part("disk"))
			o.setWord(inserted.ID, imxp.NonVolatile, e.diskOf(name).offset(), o.counter)
			o.sectors[e.diskOf(name)] = confirmed{uuid: inserted.UUID, value: o.counter}
		}
	}
	o.t.Log("players play; write:", writes)
	o.unsaved = true
}

func (o *operator) audit() {
	listing := o.listing()
	require.Empty(o.t, listing.Loose, "every disk is listed with a machine")
	ids := map[imxp.UUID]uint32{}
	holders := map[imxp.UUID]string{}
	for _, m := range listing.Machines {
		parts := m.Parts
		for _, kept := range m.Kept {
			parts = append(parts, kept.Part)
		}
		for _, part := range parts {
			ids[part.UUID] = part.ID
			holders[part.UUID] = m.Name
		}
	}
	for name, last := range o.sectors {
		require.Contains(o.t, ids, last.uuid, name)
		require.Equal(o.t, last.value, o.word(ids[last.uuid], imxp.NonVolatile, name.offset()), name)
		if name.copyFor != "" {
			require.Equal(o.t, name.copyFor, holders[last.uuid])
		}
	}
	for name, e := range o.running() {
		if last, written := o.sectors[e.diskOf(name)]; written {
			require.Equal(o.t, ids[last.uuid], o.partOf(name, "disk"), "%s has its disk", name)
		}
		if mark, known := o.marks[e.bootOf(name)]; known {
			require.Equal(o.t, mark, o.inMemory(name), "%s has its memory", name)
		}
	}
}

func TestNoOperatorLosesASector(t *testing.T) {
	t.Parallel()
	for seed := range *operators {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			t.Parallel()
			usual := entry{rom: "p.dasm", key: "disk", count: 1, rate: 100000}
			first := []entry{usual, usual, usual}
			for i, file := range []string{"a.img", "b.img", "base.img"} {
				first[i].name = fmt.Sprint("player", i)
				first[i].disk = file
			}
			first[2].count = 2
			o := &operator{
				site:      newSite(t),
				random:    rand.New(rand.NewPCG(seed, 15)),
				history:   [][]entry{first},
				applied:   first,
				sectors:   map[diskName]confirmed{},
				marks:     map[boot]uint16{},
				originals: map[*site]map[string]string{},
			}
			o.writeConfiguration()
			o.start()
			for range *operatorSteps {
				o.letPlayersPlay()
				for range o.random.IntN(3) {
					pick(o.random, o.edit, o.edit, o.undo)()
				}
				for range 1 + o.random.IntN(2) {
					pick(o.random, o.hangUp, o.hangUp, o.startAgain)()
					o.audit()
				}
			}

			o.history = o.history[:1]
			o.writeConfiguration()
			o.startAgain()
			o.audit()
			require.Len(t, o.running(), 4)
			for original, files := range o.originals {
				require.True(t, maps.Equal(files, original.files()), "a copy has changed %s", original.folder)
			}
		})
	}
}
