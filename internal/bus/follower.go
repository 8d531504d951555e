package bus

import (
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/nats-io/nats.go"

	"headroom/internal/wire"
)

const (
	catchUpEvery = 2 * time.Second
	// askTimeout is also how long a request waits that the server has refused without an answer.
	askTimeout = time.Second
	directGet  = "$JS.API.DIRECT.GET."
)

// News is one thing that a [Follower] has heard. One field is set.
type News struct {
	Allocation *wire.Allocation
	Guard      *wire.Guard
	// CaughtUp comes once, after all that JetStream held for the present hour and the next.
	CaughtUp bool
}

// Following says what to follow.
type Following struct {
	Subjects wire.Subjects
	// Site narrows the allocations to one site's share.
	Site string
	// Now gives the fleet's time.
	Now func() time.Time
}

func (f *Following) allocations() string {
	if f.Site == "" {
		return f.Subjects.Allocation()
	}
	return f.Subjects.Site(f.Site)
}

// Follower hears allocations and guards, and asks JetStream now and then for any that it missed.
// It needs only the rights that deploy/nats/nats.conf gives a site.
type Follower struct {
	// News has repeats, and is in no order.
	News <-chan News

	following Following
	conn      *Conn
	news      chan News
	refusals  *refusals
	subs      map[string]*nats.Subscription
	// searched counts the connections up to the one on which the stream was last searched.
	searched uint64
}

// Follow follows until ctx ends.
func (c *Conn) Follow(ctx context.Context, following Following) (*Follower, error) {
	news := make(chan News, 64)
	f := &Follower{News: news, following: following, conn: c, news: news, refusals: c.watchRefusals(), subs: map[string]*nats.Subscription{}}
	for _, subject := range []string{following.allocations(), following.Subjects.Guard()} {
		if err := f.subscribe(ctx, subject); err != nil {
			return nil, err
		}
	}
	go f.run(ctx)
	return f, nil
}

// Err returns nil while NATS is connected and allows the follower's subscriptions.
func (f *Follower) Err() error {
	if err := f.conn.Err(); err != nil {
		return err
	}
	for _, subject := range []string{f.following.allocations(), f.following.Subjects.Guard()} {
		if f.refusals.denied(subject) {
			return fmt.Errorf("NATS denies the subscription to %s; check the site's name and its permissions", subject)
		}
	}
	return nil
}

func (f *Follower) subscribe(ctx context.Context, subject string) error {
	sub, err := f.conn.nc.Subscribe(subject, func(msg *nats.Msg) {
		if subject == f.following.Subjects.Guard() {
			f.hearGuard(ctx, msg.Data)
		} else {
			f.hearAllocation(ctx, msg.Data)
		}
	})
	if err != nil {
		return fmt.Errorf("subscribe to %s: %w", subject, err)
	}
	f.subs[subject] = sub
	return nil
}

func (f *Follower) run(ctx context.Context) {
	caughtUp := false
	for ctx.Err() == nil {
		if f.catchUp(ctx) && !caughtUp {
			caughtUp = true
			f.deliver(ctx, News{CaughtUp: true})
		}
		pause := catchUpEvery
		if !caughtUp {
			pause /= 8
		}
		select {
		case <-ctx.Done():
		case <-time.After(pause):
			f.renewDenied(ctx)
		}
	}
	for _, sub := range f.subs {
		unsubscribe(sub)
	}
}

// renewDenied asks again for each subscription that was denied, since a reload of the server may allow it.
func (f *Follower) renewDenied(ctx context.Context) {
	for subject, old := range f.subs {
		if f.refusals.denied(subject) && f.subscribe(ctx, subject) == nil {
			unsubscribe(old)
		}
	}
}

// catchUp delivers what JetStream holds, and reports whether it answered.
func (f *Follower) catchUp(ctx context.Context) bool {
	var asking sync.WaitGroup
	var copies []wire.Allocation
	asking.Go(func() {
		if msg, err := f.ask(ctx, GuardStream+"."+f.following.Subjects.Guard()); err == nil {
			f.hearGuard(ctx, msg.Data)
		}
	})
	asking.Go(func() {
		if f.following.Subjects.Shadow {
			return
		}
		if msg, err := f.ask(ctx, PresentStream+"."+f.following.Subjects.Present()); err == nil && json.Unmarshal(msg.Data, &copies) != nil {
			copies = nil
		}
	})
	msg, err := f.ask(ctx, AllocationStream+"."+f.following.allocations())
	asking.Wait()
	if err != nil {
		return false
	}
	last := f.hearAllocation(ctx, msg.Data)
	hour := f.following.Now().Truncate(time.Hour)
	isPresent := func(a wire.Allocation) bool { return a.Hour.Equal(hour) }
	if last != nil && last.Hour.After(hour) && !slices.ContainsFunc(copies, isPresent) {
		copies = f.search(ctx)
	}
	for _, a := range slices.Backward(copies) {
		if !a.Hour.Before(hour) {
			f.pass(ctx, &a)
		}
	}
	return true
}

// search reads the stream itself, for an hour of which no daemon has left a copy. That takes more than
// a site's rights, so it is tried only at the start and after a reconnection.
func (f *Follower) search(ctx context.Context) []wire.Allocation {
	connection := f.conn.Reconnects() + 1
	if f.searched == connection {
		return nil
	}
	f.searched = connection
	ctx, cancel := context.WithTimeout(ctx, 2*askTimeout)
	defer cancel()
	recent, _ := f.conn.Recent(ctx, f.following.allocations()) // a refusal leaves the site at its fallback
	return recent
}

// ask reads the last message on a subject of a stream. If there is none, the answer is empty.
func (f *Follower) ask(ctx context.Context, streamAndSubject string) (*nats.Msg, error) {
	ctx, cancel := context.WithTimeout(ctx, askTimeout)
	defer cancel()
	return f.conn.nc.RequestWithContext(ctx, directGet+streamAndSubject, nil)
}

func (f *Follower) hearAllocation(ctx context.Context, body []byte) *wire.Allocation {
	var a wire.Allocation
	if json.Unmarshal(body, &a) != nil || !f.pass(ctx, &a) {
		return nil
	}
	return &a
}

// pass delivers an allocation if it is the fleet's. Anything else may be a reply that another client had the server send here.
func (f *Follower) pass(ctx context.Context, a *wire.Allocation) (passed bool) {
	if a.Schema != wire.Schema || a.Fleet != f.following.Subjects.Fleet {
		return false
	}
	f.deliver(ctx, News{Allocation: a})
	return true
}

func (f *Follower) hearGuard(ctx context.Context, body []byte) {
	if g, genuine := parseGuard(body, f.following.Subjects.Fleet); genuine && g.Shadow == f.following.Subjects.Shadow {
		f.deliver(ctx, News{Guard: &g})
	}
}

func (f *Follower) deliver(ctx context.Context, news News) {
	select {
	case f.news <- news:
	case <-ctx.Done():
	}
}

func unsubscribe(sub *nats.Subscription) {
	_ = sub.Unsubscribe() // it fails only if the connection is closed already
}
