package raven

import (
	"fmt"
	"io"
	"maps"
	"math"
	"slices"
	"strings"
	"unicode/utf8"

	"ravencache/internal/sheet"
)

// maxProvided is the most titles that a popularity file may list.
const maxProvided = 1_000_000

// ParsePopularity reads a CSV file of title,weight rows. The header may be
// left out. Weights are relative, and those of a repeated title add up.
// A spreadsheet's total row is skipped.
func ParsePopularity(r io.Reader) (map[string]float64, error) {
	const title, weight = 0, 1
	rows, err := sheet.NewLooseReader(r, sheet.Column{Name: "title"}, sheet.Column{Name: "weight"})
	if err != nil {
		return nil, err
	}
	weights := map[string]float64{}
	var sum float64
	for rows.Next() {
		name, w := rows.Text(title), rows.Float(weight)
		switch {
		case isTotal(name) && math.Abs(w-sum) <= 0.01*sum:
			continue
		case name == "":
			rows.Reject(title, "is empty")
		case !utf8.ValidString(name):
			rows.Reject(title, "is not UTF-8; save the file as CSV UTF-8")
		case w < 0 || w > 1e18:
			rows.Reject(weight, "is not from 0 to 1e18")
		}
		sum += w
		if weights[name] += w; len(weights) > maxProvided {
			rows.Fail(fmt.Errorf("more than %d titles", maxProvided))
		}
	}
	if err := rows.Err(); err != nil {
		return nil, err
	}
	return weights, nil
}

func isTotal(name string) bool {
	return slices.Contains([]string{"total", "totals", "grand total", "sum"}, strings.ToLower(strings.TrimSuffix(name, ":")))
}

// SetPopularity gives the provider's weights by Ladder.Title, replacing any
// given before. An on-demand title that is listed takes its share of the total
// weight as its share of new viewers; the others are learned as usual.
func (c *Cache) SetPopularity(weights map[string]float64) {
	valid := func(w float64) bool { return w >= 0 && w <= math.MaxFloat32 }
	var total float64
	for _, w := range slices.Sorted(maps.Values(weights)) { // sorted, for a repeatable sum
		if valid(w) {
			total += w
		}
	}
	shares := make(map[string]float64, len(weights))
	for title, w := range weights {
		if valid(w) && total > 0 {
			shares[title] = w / total
		}
	}
	c.lock()
	defer c.mu.Unlock()
	c.demand.provided = shares
	for _, t := range c.demand.titles.all {
		if t.ladder != nil {
			c.demand.provide(t)
		}
	}
}
