package raven

import "slices"

// Cell is a node as warming sees it. Its Weight is its capacity in bytes.
type Cell struct {
	Member
	Radio []Throughput // of its UEs; nil if unknown
}

// nearlyAsGood is the share of the greatest demand for a rung at which a cell may
// have it too, so that like cells share the load.
const nearlyAsGood = 0.8

// PlaceWarm chooses a cell for each of PlanWarm's picks: one of those with the most
// UEs whose radio leads to that rung. Without radio that is the segment's home. A cell
// gets at most half its capacity, or else its share of a larger plan.
func PlaceWarm(titles []WarmTitle, picks []WarmPick, cells []Cell) []int {
	sizeOf := func(p WarmPick) float64 { return titles[p.Title].Ladder.segmentBytes(p.Rung) }
	var planned, capacity float64
	for _, p := range picks {
		planned += sizeOf(p)
	}
	for _, c := range cells {
		capacity += c.Weight
	}
	room := make([]float64, len(cells))
	for i, c := range cells {
		room[i] = c.Weight * max(planned/capacity, 0.5)
	}
	audiences, chosen := map[int][][]float64{}, make([]int, len(picks))
	for i, p := range picks {
		l := titles[p.Title].Ladder
		if audiences[p.Title] == nil {
			audiences[p.Title] = audiencesOf(l, cells)
		}
		chosen[i] = bestCell(Place(l.ID, p.Segment), audiences[p.Title][p.Rung], cells, room)
		room[chosen[i]] -= sizeOf(p)
	}
	return chosen
}

// audiencesOf counts UEs by rung and cell. A cell without radio gets the others' mean.
func audiencesOf(l *Ladder, cells []Cell) [][]float64 {
	kbps, audiences := make([]int, len(l.Rungs)), make([][]float64, len(l.Rungs))
	for r, rung := range l.Rungs {
		kbps[r], audiences[r] = rung.Kbps, make([]float64, len(cells))
	}
	var silent []int
	sums := make([]float64, len(kbps))
	for i, c := range cells {
		q := quality{radio: usable(nil, c.Radio)}
		if len(q.radio) == 0 {
			silent = append(silent, i)
		}
		for r, share := range q.radioShares(kbps) {
			if !l.Video {
				share = 1
			}
			audiences[r][i] = share * totalWeight(q.radio)
			sums[r] += audiences[r][i]
		}
	}
	for _, i := range silent {
		for r := range audiences {
			audiences[r][i] = sums[r] / float64(max(len(cells)-len(silent), 1))
		}
	}
	return audiences
}

func bestCell(place uint64, audience []float64, cells []Cell, room []float64) int {
	var most float64
	for i := range cells {
		if room[i] > 0 {
			most = max(most, audience[i])
		}
	}
	var indexes []int
	var members []Member
	for i, c := range cells {
		if room[i] > 0 && audience[i] >= nearlyAsGood*most {
			indexes, members = append(indexes, i), append(members, c.Member)
		}
	}
	if indexes == nil {
		return slices.Index(room, slices.Max(room))
	}
	return indexes[Home(place, members)]
}
