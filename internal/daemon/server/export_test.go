package server

import (
	"maps"
	"slices"

	"github.com/isicpud/isicpud/imxp"
)

func RoutedCodes() []imxp.Code { return slices.Sorted(maps.Keys(routes)) }

// Depart begins a move that never ends, unless stay is called.
func (s *Server) Depart(id uint32) (stay func(), err error) {
	_, stay, err = s.registry.Mover().Depart(id)
	return stay, err
}

func (s *Server) Refusals() uint64 { return uint64(s.counts.refusals.Load()) }

const ExtensionMoving = extensionMoving
