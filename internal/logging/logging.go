// Package logging sets up a node's log and its access log.
package logging

import (
	"io"
	"os"
	"strings"
	"sync"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"
	"go.uber.org/zap"
	"go.uber.org/zap/zapcore"
	"golang.org/x/term"
)

// New makes a logger. Format "auto" is text on a terminal and JSON elsewhere.
func New(w io.Writer, format string, level zapcore.LevelEnabler) *zap.Logger {
	layout := zapcore.EncoderConfig{
		TimeKey: "time", LevelKey: "level", NameKey: "node", MessageKey: "msg",
		EncodeTime: zapcore.ISO8601TimeEncoder, EncodeLevel: zapcore.LowercaseLevelEncoder, EncodeDuration: zapcore.StringDurationEncoder,
	}
	encoder := zapcore.NewJSONEncoder(layout)
	if formatFor(w, format) == "text" {
		encoder = zapcore.NewConsoleEncoder(layout)
	}
	return zap.New(zapcore.NewCore(encoder, zapcore.Lock(zapcore.AddSync(w)), level))
}

func formatFor(w io.Writer, format string) string {
	if f, isFile := w.(*os.File); format == "auto" && isFile && term.IsTerminal(int(f.Fd())) {
		return "text"
	}
	return format
}

// Redact hides the query of a URL or a key, where tokens travel.
func Redact(target string) string {
	if path, _, hasQuery := strings.Cut(target, "?"); hasQuery {
		return path + "?REDACTED"
	}
	return target
}

// Limiter keeps a lasting fault from filling the log.
type Limiter struct {
	every time.Duration
	mu    sync.Mutex
	last  *simplelru.LRU[string, time.Time]
}

// NewLimiter allows one line on each subject in every period.
func NewLimiter(every time.Duration) *Limiter {
	last, _ := simplelru.NewLRU[string, time.Time](1024, nil)
	return &Limiter{every: every, last: last}
}

// Allow reports whether it is time for another line on a subject.
func (l *Limiter) Allow(subject string) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	if last, ok := l.last.Get(subject); ok && time.Since(last) < l.every {
		return false
	}
	l.last.Add(strings.Clone(subject), time.Now())
	return true
}
