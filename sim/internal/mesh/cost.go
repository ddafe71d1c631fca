package mesh

// MachineCores are those of the machine that the RAVEN paper measured.
const MachineCores = 8

// TransratesAtOnce is Table 1 of the RAVEN paper: how many real-time transrates between two
// picture heights that machine runs at once. Other heights take the nearest entry.
func TransratesAtOnce(fromHeight, toHeight int) float64 {
	atOnce := [3][4]float64{
		// to 720, 480, 360, 240
		{3, 6, 10, 14},   // from 1080
		{7, 7, 12, 18},   // from 720
		{14, 14, 14, 22}, // from 480
	}
	under := func(height int, bounds ...int) (n int) {
		for n < len(bounds) && height < bounds[n] {
			n++
		}
		return n
	}
	return atOnce[under(fromHeight, 900, 600)][under(toHeight, 600, 420, 300)]
}
