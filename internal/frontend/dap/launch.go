package dap

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"path/filepath"

	"github.com/google/go-dap"

	"github.com/isicpud/isicpud/client"
	"github.com/isicpud/isicpud/config"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/frontend/local"
	"github.com/isicpud/isicpud/internal/text"
)

// settings are the arguments of launch and attach.
type settings struct {
	Program                     string
	Server, Machine, Token, Pin string
	Map, Cwd                    string
	StopOnEntry                 bool
}

func (a *adapter) initialize(_ context.Context, arguments struct{ LinesStartAt1 *bool }) (any, error) {
	if arguments.LinesStartAt1 != nil && !*arguments.LinesStartAt1 {
		a.firstLine = 0
	}
	return dap.Capabilities{
		SupportsConfigurationDoneRequest: true, SupportsStepBack: true, SupportsSetVariable: true, SupportsEvaluateForHovers: true,
		SupportsConditionalBreakpoints: true, SupportsHitConditionalBreakpoints: true,
		SupportsFunctionBreakpoints: true, SupportsInstructionBreakpoints: true, SupportsDataBreakpoints: true,
		SupportsDisassembleRequest: true, SupportsReadMemoryRequest: true, SupportsWriteMemoryRequest: true,
	}, nil
}

// path resolves one from the settings or from a map.
func (a *adapter) path(path string) string {
	if path == "" || filepath.IsAbs(path) {
		return path
	}
	absolute, _ := filepath.Abs(filepath.Join(a.settings.Cwd, path)) // with no working folder, nothing will be found
	return absolute
}

func (a *adapter) launch(ctx context.Context, arguments json.RawMessage) (any, error) {
	return nil, a.connect(ctx, arguments, func() (*local.Target, error) {
		entry := config.DefaultMachine()
		if err := imxp.ParseJSON(arguments, &entry); err != nil {
			return nil, err
		}
		if a.settings.Program == "" {
			return nil, errors.New(`launch needs "program"`)
		}
		entry.Name, entry.Count = "", 1 // the name is that of the editor's configuration
		entry.ROM, entry.Disk, entry.HardDisk = a.path(a.settings.Program), a.path(entry.Disk), a.path(entry.HardDisk)
		for _, paths := range [][]string{entry.Sources, entry.Include} {
			for i, path := range paths {
				paths[i] = a.path(path)
			}
		}
		return local.Start(ctx, entry)
	})
}

func (a *adapter) attach(ctx context.Context, arguments json.RawMessage) (any, error) {
	return nil, a.connect(ctx, arguments, func() (*local.Target, error) {
		if a.settings.Machine == "" {
			return nil, errors.New(`attach needs "machine"`)
		}
		session, err := a.dial(ctx, a.settings.Server, client.Options{Token: a.settings.Token, Pin: a.settings.Pin})
		if err != nil {
			return nil, err
		}
		return local.Find(ctx, session, a.settings.Machine)
	})
}

func (a *adapter) connect(ctx context.Context, arguments json.RawMessage, reach func() (*local.Target, error)) error {
	if a.target != nil {
		return errors.New("there is a machine already")
	}
	var options imxp.DebugOptions
	a.settings = settings{}
	err := imxp.ParseJSON(arguments, &a.settings)
	if err == nil && a.settings.Map != "" {
		if options.Map, err = text.ReadFile(a.path(a.settings.Map)); err == nil && !json.Valid(options.Map) {
			err = fmt.Errorf("%s is not a map from isicpud asm --map", a.settings.Map)
		}
	}
	if err == nil {
		a.target, err = reach()
	}
	if err == nil {
		a.debugger, err = a.target.Client.Debug(ctx, a.target.Machine.ID, options, a.logged)
	}
	if err != nil {
		return errors.Join(err, a.close())
	}
	a.after = func() { a.event("initialized", nil) }
	return nil
}

func (a *adapter) disconnect(ctx context.Context, _ json.RawMessage) (any, error) {
	if a.debugger == nil {
		return nil, nil
	}
	return nil, errors.Join(a.debugger.Detach(ctx), a.close())
}

func (a *adapter) logged(l imxp.Logged) { a.output("stdout", l.String()) }
