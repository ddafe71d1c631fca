package rni

import "time"

const (
	defaultFloorKbps  = 200
	defaultWindow     = 30 * time.Second
	defaultMaxUEs     = 1 << 16
	defaultMaxPlayers = 1 << 14

	// ceilingKbps is more than any handset gets: a larger value is a sentinel or a wrong unit.
	ceilingKbps = 10e6
)

// EstimatorOptions tunes an Estimator. A field that is not positive takes its default.
type EstimatorOptions struct {
	// Floor is the throughput in kbit/s below which a radio sample means an
	// idle phone rather than a slow one. The default is 200.
	Floor float64
	// Window is how long a sample counts. The default is 30 s. A Poller
	// lengthens it for radio samples to three of its intervals.
	Window time.Duration
	// MaxUEs bounds the UEs followed at once; newcomers beyond it are not
	// counted until others leave. The default is 65,536.
	MaxUEs int
	// MaxPlayers is the same bound for players. The default is 16,384.
	MaxPlayers int
}

// Estimator keeps the recent throughput of each UE and each player. It is safe
// for concurrent use and reads no clock: the same calls give the same answers.
type Estimator struct {
	floor   float64
	radio   *census
	players *census
}

// NewEstimator returns an Estimator with no samples.
func NewEstimator(o EstimatorOptions) *Estimator {
	window := positiveOr(o.Window, defaultWindow)
	return &Estimator{
		floor:   positiveOr(o.Floor, defaultFloorKbps),
		radio:   newCensus(keepPeak, window, positiveOr(o.MaxUEs, defaultMaxUEs)),
		players: newCensus(keepLatest, window, positiveOr(o.MaxPlayers, defaultMaxPlayers)),
	}
}

func positiveOr[T int | float64 | time.Duration](value, fallback T) T {
	if value > 0 {
		return value
	}
	return fallback
}

// AddRadio records the downlink throughput that the network carried for a UE.
// Samples of idle phones and impossible values are not counted.
func (e *Estimator) AddRadio(now time.Time, ue uint64, kbps float64) {
	if kbps >= e.floor && kbps <= ceilingKbps {
		e.radio.add(now, ue, binOf(kbps))
	} else {
		e.radio.pause(ue)
	}
}

// AddPlayer records the throughput that a player says it measured. A viewer
// has one vote however often it reports and whatever it claims, so derive
// viewer from something that a client cannot vary freely, such as its address.
func (e *Estimator) AddPlayer(now time.Time, viewer uint64, kbps float64) {
	if kbps > 0 && kbps <= ceilingKbps {
		e.players.add(now, viewer, binOf(kbps))
	}
}

// Radio counts each UE that was active within the window once, at its peak.
// Carried traffic shows the link's capacity only while a download runs, and a
// player with a full buffer pauses between downloads. A UE that keeps
// downloading at under half its peak loses that peak early.
func (e *Estimator) Radio(now time.Time) Histogram { return e.radio.histogram(now) }

// Players counts each viewer that reported within the window once, at its
// latest value: players leave their idle time out themselves.
func (e *Estimator) Players(now time.Time) Histogram { return e.players.histogram(now) }
