package reconcile

import (
	"context"
	"fmt"
	"log/slog"
	"strconv"
	"strings"
)

// A Step is all the machines to which the same thing happens. "isicpud check --json" prints it.
type Step struct {
	Machines []string `json:"machines"`
	Action   Action   `json:"action"`
	Details  []string `json:"details,omitempty"`
	Problem  string   `json:"problem,omitempty"`
}

// Steps is the plan as people are shown it.
func (p *Plan) Steps() []Step {
	steps := []Step{}
	indexOf := map[string]int{}
	for _, c := range p.Changes {
		step := Step{Action: c.Action, Details: c.Details}
		if c.Problem != nil {
			step.Problem = c.Problem.Error()
		}
		key := string(step.Action) + " " + step.Explanation()
		if _, found := indexOf[key]; !found {
			indexOf[key] = len(steps)
			steps = append(steps, step)
		}
		same := &steps[indexOf[key]]
		same.Machines = append(same.Machines, c.label())
	}
	return steps
}

func (c *Change) label() string {
	if c.Name == "" && c.Machine != nil {
		return fmt.Sprintf("%016x", c.Machine.UUID)
	}
	return c.Name
}

// Explanation is the problem and the details, in one line.
func (s Step) Explanation() string {
	if s.Problem == "" {
		return strings.Join(s.Details, "; ")
	}
	return strings.Join(append([]string{s.Problem}, s.Details...), "; ")
}

// Names lists the machines in few words, as in "life-1 to life-100, snake".
func (s Step) Names() string {
	const mostRuns = 20
	var runs []string
	rest := s.Machines
	for len(rest) > 0 && len(runs) < mostRuns {
		length := 1
		for length < len(rest) && rest[length] == successor(rest[length-1]) {
			length++
		}
		if length > 2 {
			runs = append(runs, rest[0]+" to "+rest[length-1])
		} else {
			runs = append(runs, rest[:length]...)
		}
		rest = rest[length:]
	}
	if len(rest) > 0 {
		runs = append(runs, fmt.Sprintf("and %d more", len(rest)))
	}
	return strings.Join(runs, ", ")
}

// successor is the next name of an entry with a count, or "".
func successor(name string) string {
	stem := strings.TrimRight(name, "0123456789")
	number, err := strconv.Atoi(name[len(stem):])
	if err != nil {
		return ""
	}
	return stem + strconv.Itoa(number+1)
}

func (s Step) level() slog.Level {
	switch {
	case s.Problem != "":
		return slog.LevelError
	case s.Action == Boots || s.Action == Resumes && len(s.Details) == 0:
		return slog.LevelInfo
	}
	return slog.LevelWarn
}

func (p *Plan) log(log *slog.Logger) {
	for _, step := range p.Steps() {
		attributes := []any{"machines", step.Names(), "action", step.Action}
		if explanation := step.Explanation(); explanation != "" {
			attributes = append(attributes, "details", explanation)
		}
		log.Log(context.Background(), step.level(), "plan", attributes...)
	}
}
