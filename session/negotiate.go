package session

import (
	"slices"

	"github.com/isicpud/isicpud/imxp"
)

// An Option is a setting that the peer may change. A value outside the range is
// moved to its nearer end.
type Option struct {
	ID       imxp.Option
	Min, Max uint32
	// Default and PlainDefault hold until the peer sets a value: the second on a
	// link whose Traits are Plain, and the first on any other.
	Default, PlainDefault uint32
}

var negotiations = map[imxp.Code]func(*Request) error{
	imxp.GetExtensions:     listExtensions,
	imxp.GetActive:         switchExtensions,
	imxp.EnableExtensions:  switchExtensions,
	imxp.DisableExtensions: switchExtensions,
	imxp.GetOptions:        listOptions,
	imxp.SetOptions:        setOptions,
}

// Active reports whether the peer has enabled an extension.
func (s *Session) Active(e imxp.Extension) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Contains(s.active, e)
}

func listExtensions(r *Request) error {
	return RespondList(r, imxp.ExtensionList, r.session.config.Extensions)
}

// switchExtensions passes over those that are unknown: the reply shows which took.
func switchExtensions(r *Request) error {
	named, err := imxp.ParseExtensions(r.Payload)
	if err != nil {
		return err
	}
	s := r.session
	s.mu.Lock()
	var active []imxp.Extension
	for _, e := range s.config.Extensions {
		on := slices.Contains(s.active, e)
		if slices.Contains(named, e) {
			on = r.Code == imxp.EnableExtensions
		}
		if on {
			active = append(active, e)
		}
	}
	s.active = active
	s.mu.Unlock()
	return RespondList(r, imxp.ActiveList, active)
}

func (s *Session) option(id imxp.Option) (Option, bool) {
	for _, o := range s.config.Options {
		if o.ID == id {
			return o, true
		}
	}
	return Option{}, false
}

// Option is the value of an option on a link, or 0 if there is no such option.
func (s *Session) Option(id imxp.Option, link Link) uint32 {
	s.mu.Lock()
	defer s.mu.Unlock()
	if value, set := s.settings[id]; set {
		return value
	}
	o, _ := s.option(id)
	if link.Traits().Plain {
		return o.PlainDefault
	}
	return o.Default
}

func listOptions(r *Request) error {
	var settings []imxp.Setting
	for _, o := range r.session.config.Options {
		settings = append(settings, imxp.Setting{Option: o.ID, Value: r.session.Option(o.ID, r.Link)})
	}
	return RespondList(r, imxp.OptionList, settings)
}

// OptionsChanged returns a channel that is closed when the peer next sets options.
func (s *Session) OptionsChanged() <-chan struct{} {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.optionsChanged
}

func setOptions(r *Request) error {
	settings, err := imxp.ParseSettings(r.Payload)
	if err != nil {
		return err
	}
	s := r.session
	s.mu.Lock()
	for _, setting := range settings {
		if o, known := s.option(setting.Option); known {
			s.settings[o.ID] = min(max(setting.Value, o.Min), o.Max)
		}
	}
	close(s.optionsChanged)
	s.optionsChanged = make(chan struct{})
	s.mu.Unlock()
	for i, setting := range settings {
		settings[i].Value = s.Option(setting.Option, r.Link)
	}
	return RespondList(r, imxp.OptionList, settings)
}
