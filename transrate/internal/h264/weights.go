package h264

import "ravencache/transrate/internal/nal"

// weights is pred_weight_table (7.3.3.2) of a slice. The zero value is neutral: it predicts as no table does.
type weights struct {
	lumaDenominator, chromaDenominator uint32
	// explicit holds pairs of a weight and an offset: for reference i of both lists in turn, luma's under 2i and chroma's under 2i+1.
	explicit map[uint32][]int
}

func readWeights(r *nal.Reader, refs uint32) weights {
	t := weights{r.UE("luma_log2_weight_denom", 7), r.UE("chroma_log2_weight_denom", 7), map[uint32][]int{}}
	for entry := range 2 * refs {
		if !r.Flag() {
			continue
		}
		planes := 1 + entry%2
		for range 2 * planes {
			t.explicit[entry] = append(t.explicit[entry], r.SE("a weight or offset", 128))
		}
	}
	return t
}

func (t weights) write(w *nal.Writer, refs uint32) {
	w.UE(t.lumaDenominator)
	w.UE(t.chromaDenominator)
	for entry := range 2 * refs {
		w.Flag(len(t.explicit[entry]) > 0)
		for _, value := range t.explicit[entry] {
			w.SE(value)
		}
	}
}
