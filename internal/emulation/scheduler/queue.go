package scheduler

import (
	"container/heap"
	"time"
)

// A line is tasks in order, linked through the tasks themselves.
type line struct {
	first, last *Task
	due         time.Duration
	calendar    *calendar // if it is in one, which it leaves when it is empty
	position    int
}

func (l *line) push(t *Task) {
	t.line = l
	t.before = l.last
	if l.last == nil {
		l.first = t
	} else {
		l.last.after = t
	}
	l.last = t
}

func (l *line) remove(t *Task) {
	if t.before == nil {
		l.first = t.after
	} else {
		t.before.after = t.after
	}
	if t.after == nil {
		l.last = t.before
	} else {
		t.after.before = t.before
	}
	t.line, t.before, t.after = nil, nil, nil
	if l.calendar == nil {
		return
	}
	l.calendar.tasks--
	if l.first == nil {
		delete(l.calendar.byDue, l.due)
		heap.Remove(&l.calendar.lines, l.position)
	}
}

// A calendar has a line for each millisecond in which tasks are due. Those are far fewer
// than the tasks, whose order would cost a cache miss at each level of a heap.
type calendar struct {
	byDue map[time.Duration]*line
	lines lines
	tasks int
}

func (c *calendar) first() time.Duration {
	if len(c.lines) == 0 {
		return never
	}
	return c.lines[0].due
}

func (c *calendar) push(t *Task, due time.Duration) {
	l := c.byDue[due]
	if l == nil {
		l = &line{due: due, calendar: c}
		c.byDue[due] = l
		heap.Push(&c.lines, l)
	}
	l.push(t)
	c.tasks++
}

// takeDue adds tasks that are due to a batch. It leaves those past a slice's worth of work for
// other workers.
func (c *calendar) takeDue(batch []*Task, now time.Duration) []*Task {
	var cost time.Duration
	for taken := 0; taken < batchSize && cost < usualSlice && c.first() <= now; taken++ {
		t := c.lines[0].first
		t.line.remove(t)
		batch = append(batch, t)
		cost += time.Duration(t.cost.Load())
	}
	return batch
}

// lines is a heap.
type lines []*line

func (h lines) Len() int           { return len(h) }
func (h lines) Less(i, j int) bool { return h[i].due < h[j].due }

func (h lines) Swap(i, j int) {
	h[i], h[j] = h[j], h[i]
	h[i].position, h[j].position = i, j
}

func (h *lines) Push(x any) {
	l := x.(*line)
	l.position, *h = len(*h), append(*h, l)
}

func (h *lines) Pop() any {
	last := len(*h) - 1
	l := (*h)[last]
	(*h)[last], *h = nil, (*h)[:last]
	return l
}
