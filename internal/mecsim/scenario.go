package mecsim

import (
	"math"
	"math/rand/v2"
	"net/netip"
	"time"
)

const (
	goodKbps = 12_000
	poorKbps = 900
	// spreadOctaves is how far a cell's fastest and slowest UEs lie from its median.
	spreadOctaves = 1.5
	fadingOctaves = 0.2
	// One phone in idleEvery streams nothing, and one streaming phone in
	// pausedEvery is between two downloads at any moment.
	idleEvery      = 4
	pausedEvery    = 5
	backgroundKbps = 40
)

// Swing is a scenario in which each cell's median throughput moves smoothly
// from 12 Mbit/s down to 0.9 Mbit/s and back once a period. The first cell
// starts at its best, and the others are spread evenly around the cycle. A
// quarter of the phones carry only background traffic, and the rest pause now
// and then. The same elapsed time always gives the same UEs. A period that is
// not positive holds the cells still.
func Swing(cells []string, uesPerCell int, period time.Duration) Conditions {
	return func(elapsed time.Duration) []UE {
		var ues []UE
		address := netip.AddrFrom4([4]byte{10, 0, 0, 0})
		for c, cell := range cells {
			phase := float64(c) / float64(len(cells))
			if period > 0 {
				phase += float64(elapsed) / float64(period)
			}
			median := poorKbps * math.Pow(goodKbps/float64(poorKbps), (1+math.Cos(2*math.Pi*phase))/2)
			random := rand.New(rand.NewPCG(uint64(c), uint64(elapsed/time.Second)))
			for i := range uesPerCell {
				address = address.Next()
				ue := UE{Address: address.String(), Cell: cell}
				if i%idleEvery == idleEvery-1 {
					ue.Kbps = float64(random.IntN(backgroundKbps))
				} else if random.IntN(pausedEvery) > 0 {
					place := 2*(float64(i)+0.5)/float64(uesPerCell) - 1
					ue.Kbps = median * math.Exp2(spreadOctaves*place+fadingOctaves*(2*random.Float64()-1))
				}
				ues = append(ues, ue)
			}
		}
		return ues
	}
}
