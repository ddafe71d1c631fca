package rni

import (
	"context"
	"fmt"
	"os"
	"time"
)

const maxFileBytes = 1 << 30

// fileSource replays a CSV file in real time and in a loop. It starts afresh
// when the file changes.
type fileSource struct {
	path    string
	sampler sampler

	loaded    os.FileInfo // nil before the first load
	loadErr   error
	recording recording
	started   time.Time
	played    time.Duration
}

func newFileSource(c Config) (*fileSource, error) {
	file, _, err := openRegular(c.File)
	if err != nil {
		return nil, &ConfigError{"file", err.Error()}
	}
	file.Close()
	return &fileSource{path: c.File, sampler: newSampler(c)}, nil
}

// openRegular looks before it opens, because opening a named pipe would block.
func openRegular(path string) (*os.File, os.FileInfo, error) {
	info, err := os.Stat(path)
	if err != nil {
		return nil, nil, err
	}
	if !info.Mode().IsRegular() || info.Size() > maxFileBytes {
		return nil, nil, fmt.Errorf("%s is not a regular file of at most 1 GiB", path)
	}
	file, err := os.Open(path)
	return file, info, err
}

func (s *fileSource) read(_ context.Context, now time.Time) (reading, error) {
	file, info, err := openRegular(s.path)
	if err != nil {
		return reading{}, err
	}
	defer file.Close()
	if !s.isLoaded(info) {
		s.loaded, s.started, s.played = info, now, -1
		s.recording, s.loadErr = parseRecording(file, s.sampler)
	}
	if s.loadErr != nil {
		return reading{}, nonsensef("%s: %v", s.path, s.loadErr)
	}
	from := s.played
	s.played = now.Sub(s.started)
	return reading{samples: s.recording.between(from, s.played)}, nil
}

func (s *fileSource) isLoaded(info os.FileInfo) bool {
	return s.loaded != nil && os.SameFile(s.loaded, info) &&
		s.loaded.Size() == info.Size() && s.loaded.ModTime().Equal(info.ModTime())
}
