package dcpu

import "fmt"

// An Engine executes instructions. The zero Engine is the portable one. All
// engines give the same results, and any number of CPUs can share one.
type Engine struct {
	native *nativeEngine
}

// NewEngine returns the engine called "native" or "portable", or the fastest
// if name is empty. If native code cannot run here it returns the portable
// engine and the reason.
func NewEngine(name string) (Engine, error) {
	if name == "portable" {
		return Engine{}, nil
	}
	code, err := loadNative()
	if err != nil {
		return Engine{}, fmt.Errorf("the native engine cannot run here: %w", err)
	}
	return Engine{code}, nil
}

func (e Engine) String() string {
	if e.native != nil {
		return "native"
	}
	return "portable"
}

// Translations count the hot code that the native engine has translated, for all CPUs in the process.
type Translations struct {
	Made    int64
	Evicted int64 // to make room for others
	Failed  int64 // as when the host refused executable memory
	Bytes   int64 // that those take which it now has

	LastFailure error // nil if none has failed
}

// Translations returns the present counts. The portable engine's are all 0.
func (e Engine) Translations() Translations {
	if e.native == nil {
		return Translations{}
	}
	return Translations(e.native.cache.Stats())
}
