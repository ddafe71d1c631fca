package segcache

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"time"

	"ravencache/internal/pause"
	"ravencache/raven"
	"ravencache/segcache/internal/disk"
)

const (
	// maxRenewals bounds the RAM of the heads that wait to be written. Bodies stay with
	// them only in its first half.
	maxRenewals = 32 << 20
	// restrictionWait is how long a response waits for the disk to forget what the origin
	// no longer allows, so that a crash just after it does not bring that back.
	restrictionWait = 50 * time.Millisecond
)

// renewals are the objects whose files still have an outdated head. Store.mu guards them.
type renewals struct {
	objects map[uint64]*Object
	bytes   int64
}

func (r *renewals) get(id uint64) *Object { return r.objects[id] }

func (r *renewals) add(o *Object) {
	if r.objects == nil {
		r.objects = map[uint64]*Object{}
	}
	r.objects[o.id] = o
	r.bytes += heldCost(o)
}

func (r *renewals) remove(id uint64) {
	if o := r.objects[id]; o != nil {
		r.bytes -= heldCost(o)
		delete(r.objects, id)
	}
}

func (o *Object) with(head *Head, body []byte) *Object {
	other := &Object{Head: head, Body: body, id: o.id, path: o.path, serial: o.serial, edition: o.edition, bodySum: o.bodySum}
	other.stamp.Store(o.stamp.Load())
	return other
}

// Refresh gives an object the head that a validation returned. The head in its file is
// replaced in the background, and the body is left as it is.
func (s *Store) Refresh(o *Object, head *Head) *Object {
	fresh := o.with(head, o.Body)
	switch {
	case o.path != "":
		if s.queueRenewal(fresh) && restricts(head, o.Head) {
			s.awaitTidier(o.id)
		}
	case s.held.get(o.id) != nil: // or Put has replaced it
		s.remove(o.id) // a version that it hides has not been validated
		s.held.put(fresh)
	}
	return fresh
}

// Retire is Drop for an object that the origin no longer lets a cache have.
func (s *Store) Retire(o *Object) {
	if s.Drop(o); o.path == "" {
		s.remove(o.id)
	}
	s.awaitTidier(o.id)
}

// restricts reports that a head allows less than the one before it.
func restricts(head, former *Head) bool {
	return head.Born.Add(head.Lifetime).Before(former.Born.Add(former.Lifetime)) ||
		head.WhileRevalidate < former.WhileRevalidate || head.IfError < former.IfError ||
		head.NeverStale && !former.NeverStale || head.Credentialed && !former.Credentialed
}

// awaitTidier waits, at most for restrictionWait, until an object's file is renewed or deleted.
func (s *Store) awaitTidier(id uint64) {
	ctx, cancel := context.WithTimeout(context.Background(), restrictionWait)
	defer cancel()
	for s.Writable() && (s.isRenewing(id) || s.garbage.has(id)) && pause.For(ctx, time.Millisecond) {
		continue
	}
}

func (s *Store) isRenewing(id uint64) bool {
	defer s.mu.RLock().Unlock()
	return s.entries[id].renewing
}

func (s *Store) queueRenewal(fresh *Object) (queued bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	e, current := s.current(fresh)
	if !current {
		return false
	}
	e.edition, e.renewing = e.edition+1, true
	fresh.edition = e.edition
	if s.renewals.remove(fresh.id); s.renewals.bytes > maxRenewals/2 {
		fresh = fresh.with(fresh.Head, nil)
	}
	if s.renewals.bytes+heldCost(fresh) > maxRenewals { // its former head must not come back
		s.removeLocked(fresh.id)
		return true
	}
	s.entries[fresh.id] = e
	s.renewals.add(fresh)
	wake(s.chores)
	return true
}

// renewSome runs in the queue's turn. A failing disk is left in peace, unless this is the last chance.
func (s *Store) renewSome(lastChance bool) (tried int) {
	for ; tried < choresAtOnce && (lastChance || !s.failedLately()); tried++ {
		o, it, e := s.nextRenewal()
		if o == nil {
			break
		}
		if err := s.renew(o, it, e); err != nil {
			if s.Drop(o); !errors.Is(err, fs.ErrNotExist) && !errors.Is(err, ErrRefused) {
				s.diskFailed(err)
			}
		}
	}
	return tried
}

func (s *Store) nextRenewal() (*Object, raven.Item, entry) {
	defer s.mu.RLock().Unlock()
	for id, o := range s.renewals.objects {
		it, _ := s.policy.Get(id)
		return o, it, s.entries[id]
	}
	return nil, raven.Item{}, entry{}
}

// renew overwrites a file's head and footer, which leaves a file as Put would have written
// it. A crash halfway leaves one that fails its checksum.
func (s *Store) renew(o *Object, it raven.Item, e entry) error {
	tail := seal(s.encodeStoredHead(o.Head), o.bodySum)
	if size := charge(o.Size + int64(len(tail))); size != it.Size {
		if err := s.resize(o, it, e, size); err != nil {
			return err
		}
		it.Size = size
	}
	path := s.path(fileName(it, e))
	var before, after disk.Info
	err := s.disk.Writes.Watch(func() (err error) {
		before, after, err = disk.ReplaceTail(path, o.Size, tail)
		return err
	})
	if err != nil {
		return err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	e, current := s.current(o)
	if !current {
		return nil
	}
	if e.stamp == stampOf(before) { // the body is as it was verified
		e.stamp = stampOf(after)
		o.stamp.Store(e.stamp)
	}
	if e.edition == o.edition { // or a later head is waiting
		e.renewing = false
		s.renewals.remove(o.id)
		s.ram.Del(o.id)
		if path == o.path && (o.Body != nil || it.Size-diskOverhead > maxInMemory) {
			s.ram.Set(o.id, o, heldCost(o))
		}
	}
	s.entries[o.id] = e
	return nil
}

// resize is for a head that takes a file into another page, since its name holds its size.
func (s *Store) resize(o *Object, it raven.Item, e entry, size int64) error {
	resized := it
	resized.Size = size
	err := s.disk.Writes.Watch(func() error { return os.Rename(s.path(fileName(it, e)), s.path(fileName(resized, e))) })
	if err != nil {
		return err
	}
	s.mu.Lock()
	_, current := s.current(o)
	admitted := current && s.admitLocked(resized)
	s.mu.Unlock()
	if !admitted {
		s.throwAway(resized, e)
		return ErrRefused
	}
	return s.freeRoom(o.id, size-it.Size, s.disk.Writes.Watch)
}
