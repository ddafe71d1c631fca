package rni

import (
	"os"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

const (
	plainFile   = "time_ms,ue,cell,throughput\n0,a,1,8000\n0,b,2,900\n"
	traceFile   = "time_ms,node,viewer,title,segment,kbps,height,bytes,duration_ms,live,ue_kbps\n7,0,1,v1,0,400,360,9,4000,0,800\n9,1,2,v1,0,400,360,9,4000,0,700\n"
	handsetFile = "Timestamp,CellID,DL_bitrate,State\n2020.02.14_12.58.17,13,-,I\n2020.02.14_12.58.18,13,3900,D\n2020.02.14_12.58.19,12,500,D\n"
)

func TestFileLayouts(t *testing.T) {
	for _, test := range []struct {
		text string
		c    Config
		want []float64
	}{
		{plainFile, Config{}, []float64{8000, 900}},
		{plainFile, Config{Cells: []string{"02"}, Unit: "kB/s"}, []float64{7200}},
		{"\ufeffUE;Throughput;Time (ms)\r\na;1,5;0\r\n\r\nb;4;1767225600000\r\n", Config{Unit: "Mbit/s"}, []float64{1500, 4000}},
		{traceFile, Config{Unit: "bit/s"}, []float64{800, 700}},
		{traceFile, Config{Cells: []string{"0"}}, []float64{800}},
		{handsetFile, Config{}, []float64{3900}},
		{handsetFile, Config{Cells: []string{"12"}}, []float64{500}},
	} {
		r, err := parseRecording(strings.NewReader(test.text), newSampler(test.c))
		if err != nil {
			t.Errorf("%q: %v", test.text, err)
			continue
		}
		wantUEs(t, estimate(reading{samples: r.between(-1, r.period)}), test.want...)
	}
}

func TestFileErrorsNameTheLineAndNoSubscriber(t *testing.T) {
	for text, want := range map[string]string{
		"":                       "empty",
		"time_ms,speed\n1,2\n":   "line 1: the header lacks throughput",
		"time_ms,throughput\n":   "no row",
		plainFile + "-5,a,1,9\n": "line 4: time_ms",
		plainFile + "imsi-" + subscriber + ",a,1,9\n": "line 4: time_ms",
		plainFile + "5,a,1,imsi-" + subscriber + "\n": "line 4: throughput",
		plainFile + "5,a,1,900," + subscriber + "\n":  "line 4: 5 cells",
		handsetFile + subscriber + ",13,900,D\n":      "line 5: Timestamp",
	} {
		_, err := parseRecording(strings.NewReader(text), newSampler(Config{}))
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), subscriber) {
			t.Errorf("%q: error %v, want %q", text, err, want)
		}
	}
}

func TestReplayLoops(t *testing.T) {
	r, err := parseRecording(strings.NewReader("time_ms,throughput\n7000,4\n5000,1\n6000,2\n6000,3\n"), newSampler(Config{}))
	if err != nil {
		t.Fatal(err)
	}
	const ms = time.Millisecond
	for _, test := range []struct {
		from, to time.Duration
		want     []float64
	}{
		{-1, 0, []float64{1}},
		{0, 500 * ms, []float64{1}},
		{500 * ms, 1000 * ms, []float64{2, 3}},
		{1000 * ms, 1900 * ms, []float64{2, 3}},
		{1900 * ms, 3000 * ms, []float64{4, 1}},
		{3000 * ms, 3100 * ms, []float64{1}},
		{3100 * ms, time.Hour, []float64{2, 3, 4, 1}},
	} {
		var got []float64
		for _, s := range r.between(test.from, test.to) {
			got = append(got, s.kbps)
		}
		if !slices.Equal(got, test.want) {
			t.Errorf("(%v, %v] = %v, want %v", test.from, test.to, got, test.want)
		}
	}
}

func TestTheFileIsFollowedAsItChanges(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		path := writeFile(t, plainFile)
		r := newRig(t, Config{Source: "file", File: path}).start()
		for _, step := range []struct {
			change func() error
			state  string
			want   []float64
		}{
			{func() error { return nil }, StateOK, []float64{8000, 900}},
			{func() error { return os.WriteFile(path, []byte("rubbish"), 0o600) }, StateNonsense, nil},
			{func() error { return os.Remove(path) }, StateDown, nil},
			{func() error { return os.WriteFile(path, []byte(traceFile), 0o600) }, StateOK, []float64{800, 700}},
		} {
			if err := step.change(); err != nil {
				t.Fatal(err)
			}
			pass(time.Minute)
			if s := r.Status(); s.State != step.state {
				t.Errorf("status = %+v, want %s", s, step.state)
			}
			wantUEs(t, r.radio(), step.want...)
		}
	})
}

func FuzzRecording(f *testing.F) {
	for _, text := range []string{plainFile, traceFile, handsetFile, plainFile + "1,a,1,x" + subscriber} {
		f.Add(text, uint32(0), uint32(5000))
	}
	f.Fuzz(func(t *testing.T, text string, fromMillis, spanMillis uint32) {
		r, err := parseRecording(strings.NewReader(text), newSampler(Config{}))
		if err != nil {
			checkParsed(t, reading{}, nonsensef("%v", err))
			return
		}
		from := time.Duration(fromMillis) * time.Millisecond
		samples := r.between(from, from+time.Duration(spanMillis)*time.Millisecond)
		if len(samples) == 0 || len(samples) > len(r.samples) {
			t.Fatalf("%d samples due from a file of %d", len(samples), len(r.samples))
		}
		checkParsed(t, reading{samples: samples}, nil)
	})
}
