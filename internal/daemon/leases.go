package daemon

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"time"

	"headroom/internal/store"
)

// stopPatience is how long a replica that is stopping waits for its leaders, and then for Postgres.
const stopPatience = 2 * time.Second

// keepLeases beats until ctx ends, and then hands every fleet back.
func (d *Daemon) keepLeases(ctx context.Context) {
	tick := min(d.LeaseTTL/10, time.Second)
	var lastUrgent store.Witness
	for ctx.Err() == nil {
		d.lastBeat.Store(new(time.Now()))
		beat, cancel := context.WithTimeout(ctx, max(d.LeaseTTL/2, 2*time.Second))
		err := d.beat(beat, ctx)
		if err == nil {
			lastUrgent, err = d.wakeUrgent(beat, lastUrgent)
		}
		cancel()
		d.report("postgres", err)
		wait := tick
		if err != nil || !d.leads() {
			wait = min(tick, 50*time.Millisecond)
		}
		select {
		case <-ctx.Done():
		case <-time.After(wait):
		}
	}
	d.handBack(context.WithoutCancel(ctx))
}

// handBack resigns without waiting long for a leader that is deep in arithmetic. Its term has ended, so it can store nothing.
func (d *Daemon) handBack(ctx context.Context) {
	d.leaseEnd.Store(&time.Time{})
	patience, cancel := context.WithTimeout(ctx, stopPatience)
	defer cancel()
	d.stopLeaders(patience, func(*leader) bool { return true })
	last, cancel := context.WithTimeout(ctx, stopPatience)
	defer cancel()
	if err := d.Store.Resign(last, d.id); err != nil {
		d.Log.Warn("could not hand the leases back; they will run out", "error", err)
	}
}

// leads reports whether this replica's leases are surely still its own.
func (d *Daemon) leads() bool { return time.Now().Before(*d.leaseEnd.Load()) }

func (d *Daemon) resign(ctx, term context.Context) error {
	d.stopLeaders(term, func(*leader) bool { return true })
	d.leaseEnd.Store(&time.Time{})
	return d.Store.Resign(ctx, d.id)
}

// beat renews this replica's leases and takes or gives up fleets. Leaders that it starts live on term.
func (d *Daemon) beat(ctx, term context.Context) error {
	d.mu.Lock()
	me := store.Replica{ID: d.id, Fleets: slices.Sorted(maps.Keys(d.configs)), ReloadError: d.reloadError}
	unfit := d.problems["nats"] != nil || d.Bus.Err() != nil
	d.mu.Unlock()
	if unfit {
		// A replica that cannot publish makes way for one that can.
		return d.resign(ctx, term)
	}
	asked := time.Now()
	roster, err := d.Store.Heartbeat(ctx, me, d.LeaseTTL)
	if err != nil {
		return err
	}
	if skew := roster.Now.Sub(asked).Abs(); d.checksSkew && skew > maxSkew {
		d.report("clock", fmt.Errorf("this host's clock and the database's differ by more than %s", maxSkew))
		return d.resign(ctx, term)
	}
	d.report("clock", nil)

	assigned := assign(roster)
	current := map[string]store.Lease{}
	for _, lease := range roster.Leases {
		current[lease.Fleet] = lease
	}
	d.stopLeaders(term, func(l *leader) bool {
		return l.ended() || current[l.lease.Fleet] != l.lease || assigned[l.lease.Fleet] != d.id
	})
	d.leaseEnd.Store(new(asked.Add(d.LeaseTTL * 9 / 10)))
	var take, give []string
	d.mu.Lock()
	for _, lease := range roster.Leases {
		switch mine := assigned[lease.Fleet] == d.id; {
		case !mine && lease.Holder == d.id:
			give = append(give, lease.Fleet)
		case mine && d.leaders[lease.Fleet] == nil && (lease.Holder == "" || lease.Holder == d.id):
			take = append(take, lease.Fleet)
		}
	}
	d.mu.Unlock()
	if len(give) > 0 {
		err = d.Store.Release(ctx, d.id, give)
	}
	if err != nil || len(take) == 0 {
		return err
	}
	leases, err := d.Store.Acquire(ctx, d.id, take)
	d.mu.Lock()
	defer d.mu.Unlock()
	for _, lease := range leases {
		if cfg := d.configs[lease.Fleet]; cfg != nil {
			d.leaders[lease.Fleet] = startLeader(term, d, lease, cfg)
		}
	}
	return err
}

// assign gives each fleet a replica. Every replica computes the same answer
// from the same roster: a fleet stays with its leader unless another that can
// run it has at least two fewer.
func assign(roster store.Roster) map[string]string {
	able := map[string][]string{}
	for _, r := range roster.Replicas {
		for _, fleet := range r.Fleets {
			able[fleet] = append(able[fleet], r.ID)
		}
	}
	assigned := map[string]string{}
	load := map[string]int{}
	for _, lease := range roster.Leases {
		if slices.Contains(able[lease.Fleet], lease.Holder) {
			assigned[lease.Fleet] = lease.Holder
			load[lease.Holder]++
		}
	}
	for _, held := range []bool{false, true} {
		for _, lease := range roster.Leases {
			holder, has := assigned[lease.Fleet]
			if has != held || len(able[lease.Fleet]) == 0 {
				continue
			}
			idlest := slices.MinFunc(able[lease.Fleet], func(a, b string) int { return load[a] - load[b] })
			if !held || load[holder]-load[idlest] >= 2 {
				assigned[lease.Fleet] = idlest
				load[holder]--
				load[idlest]++
			}
		}
	}
	return assigned
}

// stopLeaders ends the terms that pick chooses, and waits for them until ctx ends.
func (d *Daemon) stopLeaders(ctx context.Context, pick func(*leader) bool) {
	var stopping []*leader
	d.mu.Lock()
	for name, l := range d.leaders {
		if pick(l) {
			l.cancel()
			stopping = append(stopping, l)
			delete(d.leaders, name)
		}
	}
	d.mu.Unlock()
	for _, l := range stopping {
		select {
		case <-l.done:
		case <-ctx.Done():
		}
	}
}

// wakeUrgent wakes the leaders that have something to see at once, and lets the
// others check their clocks, which may have jumped since cron set its timer.
func (d *Daemon) wakeUrgent(ctx context.Context, after store.Witness) (store.Witness, error) {
	fleets, through, err := d.Store.Urgent(ctx, after)
	if err != nil {
		return after, err
	}
	d.wake(fleets)
	d.nudgeAll()
	return through, nil
}

func (d *Daemon) wake(fleets []string) {
	d.mu.Lock()
	defer d.mu.Unlock()
	for _, name := range fleets {
		if l := d.leaders[name]; l != nil {
			l.wake()
		}
	}
}
