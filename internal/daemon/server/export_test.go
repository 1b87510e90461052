package server

import (
	"maps"
	"slices"

	"github.com/isicpud/isicpud/imxp"
)

func RoutedCodes() []imxp.Code { return slices.Sorted(maps.Keys(routes)) }
