package edge

import (
	"context"

	"ravencache/sim/papers/internal/study"
)

// Entrant is a scheme under the name that tables give it.
type Entrant struct {
	Name   string
	Scheme Scheme
}

// Compare measures each entrant in turn.
func Compare(ctx context.Context, measure func(Scheme) study.Sample, entrants ...Entrant) ([]study.Row, error) {
	var rows []study.Row
	for _, e := range entrants {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		rows = append(rows, study.Row{Scheme: e.Name, Sample: measure(e.Scheme)})
		if p, ok := e.Scheme.(*Product); ok && p.Err() != nil {
			return nil, p.Err()
		}
	}
	return rows, nil
}
