package h264

// weights is pred_weight_table (7.3.3.2) of a P slice. The zero value is neutral: it predicts as no table does.
type weights struct {
	lumaDenominator, chromaDenominator uint32
	// explicit holds pairs of a weight and an offset: for reference i, luma's under 2i and chroma's under 2i+1.
	explicit map[uint32][]int
}

func readWeights(r *bitReader, refs uint32) weights {
	t := weights{r.ue("luma_log2_weight_denom", 7), r.ue("chroma_log2_weight_denom", 7), map[uint32][]int{}}
	for entry := range 2 * refs {
		if !r.flag() {
			continue
		}
		planes := 1 + entry%2
		for range 2 * planes {
			t.explicit[entry] = append(t.explicit[entry], r.se("a weight or offset", 128))
		}
	}
	return t
}

func (t weights) write(w *bitWriter, refs uint32) {
	w.ue(t.lumaDenominator)
	w.ue(t.chromaDenominator)
	for entry := range 2 * refs {
		w.flag(len(t.explicit[entry]) > 0)
		for _, value := range t.explicit[entry] {
			w.se(value)
		}
	}
}
