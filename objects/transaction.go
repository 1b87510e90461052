package objects

import "github.com/isicpud/isicpud/imxp"

// A transaction makes several objects, and can remove them again if a later step fails. Its methods
// need the registry's lock.
type transaction struct {
	registry *Registry
	made     []*object
}

func (t *transaction) create(o *object, params imxp.Params) error {
	if err := t.registry.create(o, params); err != nil {
		return err
	}
	t.made = append(t.made, o)
	return nil
}

func (t *transaction) add(o *object, p part) error {
	o.part = p
	if err := t.registry.add(o); err != nil {
		return err
	}
	t.made = append(t.made, o)
	return nil
}

// rollBackOn is for deferring, with the address of the function's result.
func (t *transaction) rollBackOn(err *error) {
	if *err == nil {
		return
	}
	for _, o := range t.made {
		switch {
		case !o.Deleted():
			t.registry.drop(o)
		case o.id == 0: // it was opened, but never added
			o.Dispose()
		}
	}
}

// endExemption has limits apply again to the objects that were made.
func (t *transaction) endExemption() {
	for _, o := range t.made {
		o.charge.Exempt = false
	}
}
