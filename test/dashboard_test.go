package test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"net/http"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
	"github.com/stretchr/testify/require"

	"headroom/internal/embedded"
	"headroom/internal/fleet"
	"headroom/internal/journal"
	"headroom/internal/market"
	"headroom/internal/testenv"
	"headroom/internal/view"
	"headroom/internal/wire"
)

// visit opens a page in the same browser, on behalf of a test.
func (b browser) visit(t *testing.T, address string) browser {
	require.NoError(t, chromedp.Do(b.tab, chromedp.Navigate(address)))
	return browser{t, b.tab}
}

func (b browser) do(actions ...chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	require.NoError(b.t, chromedp.Do(b.tab, actions...))
}

func (b browser) text(selector string) string {
	b.t.Helper()
	return evaluate[string](b, fmt.Sprintf("document.querySelector(%q)?.innerText ?? ''", selector))
}

// await waits until an element shows every one of some texts. It has the page refresh itself sooner than it would.
func (b browser) await(selector string, wants ...string) {
	b.t.Helper()
	script := fmt.Sprintf("document.dispatchEvent(new Event('visibilitychange')), document.querySelector(%q)?.innerText ?? ''", selector)
	var shown string
	for deadline := time.Now().Add(testenv.Patience); time.Now().Before(deadline); time.Sleep(100 * time.Millisecond) {
		shown, _ = chromedp.Run(b.tab, chromedp.Evaluate[string](script)) // it fails while a page is loading
		missing := false
		for _, want := range wants {
			missing = missing || !strings.Contains(shown, want)
		}
		if !missing {
			return
		}
	}
	b.t.Fatalf("%s shows %q, not %q; the verdict is %q", selector, shown, wants, b.text("#verdict"))
}

// pointAt scrolls to a chart, and returns a place that is a share of the way across it.
func (b browser) pointAt(chart string, share float64) (x, y float64) {
	at := evaluate[[]float64](b, fmt.Sprintf(`{
		const over = document.querySelector("#chart-%s .u-over");
		over.scrollIntoView({block: "center"});
		const box = over.getBoundingClientRect();
		[box.left + %g * box.width, box.top + box.height / 2]
	}`, chart, share))
	return at[0], at[1]
}

func silent(limit string) func(*wire.Telemetry) {
	return func(t *wire.Telemetry) { delete(t.Readings, limit) }
}

func reads(limit string, value float64) func(*wire.Telemetry) {
	return func(t *wire.Telemetry) { t.Readings[limit] = value }
}

var troubles = map[string]func(*stepped, browser){
	"a site that does not follow": func(s *stepped, b browser) {
		s.play(3, func(t *wire.Telemetry) {
			t.AppliedMW["site-13"] = 5.5
			*t = metered(t.Hour, t.AppliedMW)
		})
		b.await("#verdict.warning", "site-13 is not following", "5.50 MW", "agent")
		b.await("#sites tbody tr", "site-13", "not following")
		s.play(3)
		b.await("#verdict.ok", "All is well")
	},
	"a silent meter": func(s *stepped, b browser) {
		s.play(3, silent("hall"))
		b.await("#verdict.warning", "No reading of hall", "Check the meter")
		b.await("#limit-hall", "3 h ago")
		s.play(1)
		b.await("#verdict.ok", "All is well")
	},
	"a limit that is crossed": func(s *stepped, b browser) {
		s.play(1, reads("hall", 21.5))
		b.await("#verdict.critical", "hall read 21.5", "The guard bounds 3 sites", "scheduler cap")
		s.play(26, silent("hall"))
		b.await("#verdict.critical", "hall is beyond its limit", "scheduler cap")
		s.play(2)
		b.await("#verdict.warning", "back inside", "Find out what changed")
	},
	"a meter in the wrong unit": func(s *stepped, b browser) {
		s.play(3, func(t *wire.Telemetry) { t.Readings["feeder"] /= 1000 })
		b.await("#verdict.warning", "feeder", "meter")
	},
	"no price": func(s *stepped, b browser) {
		testenv.Exec(s.t, s.url, `DELETE FROM prices WHERE hour > $1`, s.now())
		b.await("#verdict.warning", "prices are overdue", "ingest-lbmp status")
		s.play(1)
		b.await("#verdict.warning", "no price for this hour")
	},
	"a failed reload": func(s *stepped, b browser) {
		s.daemon.Reload(s.t.Context(), func() ([]*fleet.Config, error) { return nil, errors.New("fleet.yaml:3: no such key") })
		b.await("#verdict.warning", "reload failed", "fleet.yaml:3: no such key", "scheduler check")
	},
	"an alert of a kind that is not known": func(s *stepped, b browser) {
		s.alert("gremlins", "they came at 2024-11-02T15:00:00Z")
		b.await("#verdict.warning", "they came at 2024-11-02 11:00 EDT", "Look up gremlins")
	},
	"orders": func(s *stepped, b browser) {
		s.order(journal.Override{Kind: journal.Hold, Who: "ann", Reason: "inspection", From: s.hour() + 2})
		s.order(journal.Override{Kind: journal.Cap, Who: "ann", Reason: "utility", MW: new(9.0)})
		b.await("#concerns", "In force: a cap of 9 MW on the fleet", "not yet in force: a hold")
		require.NotContains(s.t, b.text("main"), "Held by")
		s.play(2)
		b.await("#verdict.notice", "Held by ann", "scheduler resume")
	},
	"no daemon, and an hour with no allocation": func(s *stepped, b browser) {
		s.stop()
		s.wall.Add(3600)
		b.await("#verdict.critical", "No daemon is leading")
		b.await("#concerns", "Nothing was published for this hour")
		b.await("#tile-hour", "No allocation", "fallback 14.0 MW")
		require.True(s.t, strings.HasPrefix(b.text("#site-site-0 td:nth-of-type(2)"), "-"), "the last hour's MW is not shown as asked")

		require.NoError(s.t, s.db.Register(s.t.Context(), "annex", []byte(`{"not":"a config"}`), false))
		b.visit(s.t, s.home)
		b.await("#verdict.critical", "2 of 2 fleets need a look")
		b.await("#fleet-campus", "No daemon is leading", "scheduler run")
		b.await("#fleet-annex", "cannot be read")
	},
}

func TestTheVerdictNamesEachTroubleAndWhatToDo(t *testing.T) {
	chromium := openPhone(t, "about:blank")
	for name, cause := range troubles {
		t.Run(name, func(t *testing.T) {
			s := newStepped(t, campus())
			s.play(4)
			b := chromium.visit(t, s.home)
			b.await("#verdict.ok", "All is well. The closest limit is hall")
			cause(s, b)
		})
	}
}

func TestAPastHourOpensFromItsAddressAndFromAChart(t *testing.T) {
	s := newStepped(t, campus())
	address := strings.TrimPrefix(strings.TrimSuffix(s.home, "/"), "http://")
	testenv.Until(t, "a fleet with no hours has a page", func() bool {
		_, page := testenv.Get(address, "/?days=31")
		return strings.Contains(page, "first hour") && strings.Contains(page, "No hour has been decided")
	})
	s.play(5)
	a := s.advance()
	s.order(journal.Override{Kind: journal.Cap, Who: "ann", Reason: "<u>storm</u>", MW: new(0.25), Site: "site-1", Until: s.hour() + 1})
	revised := s.sent(s.hour(), 2)
	s.advance()
	s.report(wire.Telemetry{Hour: a.Hour, Readings: map[string]float64{"hall": metered(a.Hour, revised.MW).Readings["hall"]}, AppliedMW: map[string]float64{"site-1": 0.27}})
	b := openPhone(t, s.home)
	b.await("#limit-hall", "1 h ago")
	b.await("#site-site-1", "0.27", "of 0.25", "1 h ago")
	s.play(3)

	heading := "The hour from " + view.When(a.Hour)
	b.visit(t, s.home+"?fleet=campus&hour="+a.Hour.Format(time.RFC3339))
	b.await("#hour", heading, "Revision 1", "Revision 2", "capped at 0.25 MW by ann: <u>storm</u>", "Without the cap")
	b.await("#site-site-1", fmt.Sprintf("%.2f", a.Price["site-1"]), "0.25", "0.27")
	b.await("#limit-hall", "max 20")
	require.Zero(t, evaluate[int](b, "document.querySelectorAll('u').length"))
	b.requireFitsAndStandsAlone(0)

	// The charts hold ten hours, of which that is the sixth.
	home := func() {
		b.visit(t, s.home)
		b.await("#chart-mw .readout", s.hour().Local().Format("Mon Jan 2 15:04 MST"))
	}
	home()
	b.requireFitsAndStandsAlone(0)
	require.Empty(t, evaluate[[]string](b, `[...document.querySelectorAll("a, button, select, summary")]
		.filter((e) => e.checkVisibility({visibilityProperty: true}) && Math.min(e.offsetWidth, e.offsetHeight) < 44).map((e) => e.outerHTML)`), "targets fit a finger")
	require.NotRegexp(t, `UTC|\dZ`, b.text("main"))
	b.do(chromedp.TapXY(b.pointAt("mw", 0.55)))
	b.await("#chart-mw .readout", a.Hour.In(market.NewYork).Format("Mon Jan 2 15:04 MST"), fmt.Sprintf("asked %.4g", view.Total(revised.MW)))
	b.do(chromedp.MouseClickXY(b.pointAt("mw", 0.55)))
	b.await("#hour", heading)

	home()
	evaluate[bool](b, `document.querySelector("#chart-mw .tools button").click(), document.querySelector("#chart-mw .canvas").focus(), true`)
	require.Equal(t, 10, evaluate[int](b, `document.querySelectorAll("#chart-mw tbody tr").length`))
	b.do(chromedp.KeyEvent("+"))
	require.True(t, evaluate[bool](b, `document.querySelector("#chart-price [aria-label='Zoom out']").checkVisibility({visibilityProperty: true})`), "charts zoom together")
	b.do(chromedp.KeyEvent(strings.Repeat(kb.ArrowLeft, 4) + kb.Enter))
	b.await("#hour", heading)

	_, body := testenv.Get(address, "/api/v1/fleets/campus/explain?hour="+a.Hour.Format(time.RFC3339))
	printed := testenv.Run(t, 0, []string{"DATABASE_URL=" + s.url}, testenv.Binary(t, "scheduler"), "explain", "--json", "--hour", a.Hour.Format(time.RFC3339))
	require.JSONEq(t, printed.Stdout.String(), body)
	require.Len(t, decode[view.Hour](t, body).Revisions, 2)
	for path, want := range map[string]int{
		"/?hour=2020-01-01": http.StatusNotFound, "/?hour=soon": http.StatusBadRequest, "/?fleet=%00": http.StatusNotFound,
		"/?hour=2024-11-02T15:00:00+01:00&days=-1&site=%ff&limit=%22": http.StatusOK, "/?days=999&site=site-3&limit=x": http.StatusOK,
		"/api/v1/fleets/campus/explain": http.StatusOK, "/api/v1/fleets/campus/explain?hour=1970-01-01T00:00:00Z": http.StatusNotFound,
		"/api/v1/fleets/campus/explain?hour=x": http.StatusBadRequest, "/api/v1/fleets/nobody/explain": http.StatusNotFound,
	} {
		status, _ := testenv.Get(address, path)
		require.Equal(t, want, status, path)
	}
}

func TestARefreshKeepsTheSelectionTheFocusAndWhatIsOpen(t *testing.T) {
	s := newStepped(t, campus())
	s.play(4)
	s.alert(wire.ConfigChanged, "words to copy")
	b := openPhone(t, s.home)
	b.await("#alerts", "words to copy")
	b.await("#chart-mw", "Table")
	evaluate[bool](b, `
		document.getElementById("more-sites").open = true;
		document.querySelector("#chart-mw .tools button").click();
		document.querySelector("#choose select").value = "site-7";
		window.link = document.querySelector("#alerts a");
		link.focus();
		getSelection().selectAllChildren(document.querySelector("#alerts li p"));
		true`)

	s.play(1)
	s.alert("gremlins", "news above them")
	// Only the page's own timer brings this.
	b.awaitText("Look up gremlins")
	b.await("#chart-mw tbody tr", s.hour().Local().Format("15:04"))
	require.Equal(t, "words to copy", evaluate[string](b, "getSelection().toString()"))
	require.True(t, evaluate[bool](b, "document.activeElement === link && link.isConnected"))
	require.True(t, evaluate[bool](b, `document.getElementById("more-sites").open`))
	require.Equal(t, "site-7", evaluate[string](b, `document.querySelector("#choose select").value`))
}

func TestSavingsAddUpByDayAndBySiteAndNoPartOfADayShowsALoss(t *testing.T) {
	s := newStepped(t, `fleet: campus
risk: 0.001
sites:
  - {name: site-0, zone: A, max_mw: 10, baseline_mw: 4}
  - {name: site-1, zone: F, max_mw: 10, baseline_mw: 4}
demand: {daily_mwh: 192}
`)
	savings := func(days int) (*view.Fleet, *view.Savings) {
		f, err := view.Open(t.Context(), s.db, "campus", s.now())
		require.NoError(t, err)
		history, err := f.History(t.Context(), days, func(ctx context.Context, read func(context.Context) error) error { return read(ctx) })
		require.NoError(t, err)
		return f, history.Savings(days)
	}
	runTo := func(local string) {
		for end, _ := market.ParseHour(local); s.hour() < end; {
			s.advance()
		}
	}
	runTo("2024-11-04 07:00")
	f, morning := savings(1)
	require.Len(t, morning.Days, 1)
	require.Equal(t, view.Projected, morning.Days[0].Reckoning)
	require.Positive(t, morning.Total.Total)
	midnight, _ := s.hour().Day()
	soFar, err := f.Accounts(t.Context(), market.Span{From: midnight, To: s.hour() + 1})
	require.NoError(t, err)
	require.Negative(t, soFar.Total.Saving.Total, "the cheap night's work is done, and looks like a loss by itself")

	runTo("2024-11-04 23:00")
	f, all := savings(2)
	require.Equal(t, []int{24, 25}, []int{all.Days[0].Hours, all.Days[1].Hours}, "only the day of the clock change has 25 hours")
	require.InDelta(t, morning.Total.Total, all.Days[0].Saving.Total, 0.01*morning.Total.Total)
	bill, err := f.Accounts(t.Context(), market.Span{From: midnight - 25, To: midnight + 24})
	require.NoError(t, err)
	require.InDelta(t, bill.Total.Saving.Total, all.Total.Total, 1e-6)
	require.InDelta(t, all.Total.Total, all.Sites[0].Saving.Total+all.Sites[1].Saving.Total, 1e-6)
	require.InDelta(t, all.Total.Total, all.Total.Energy+all.Total.Demand+all.Total.Capacity+all.Total.Work, 1e-6)
	require.Greater(t, math.Abs(all.Total.Total), 100.0)

	runTo("2024-11-05 01:00")
	s.order(journal.Override{Kind: journal.Cap, Who: "ann", Reason: "utility", MW: new(2.0)})
	s.advance()
	env := []string{"DATABASE_URL=" + s.url}
	f, _ = savings(1)
	status, err := f.Status(t.Context())
	require.NoError(t, err)
	require.Regexp(t, `^Today's 192 MWh for the fleet will be [\d.]+ MWh short, because of the cap of 2 MW on the fleet`, status.Verdict.Text)
	require.Contains(t, testenv.Run(t, 0, env, testenv.Binary(t, "scheduler"), "plan").Stdout.String(), "cap of 2 MW on the fleet")
}

func TestAFleetIsDecidingFromWhenAnHourFallsDueUntilItIsStored(t *testing.T) {
	s := newStepped(t, campus())
	s.advance()
	f, err := view.Open(t.Context(), s.db, "campus", s.now())
	require.NoError(t, err)
	due := s.cfg.DueAt(s.hour() + 1)
	for at, want := range map[time.Time]bool{s.cfg.DueAt(s.hour()): false, due.Add(-time.Second): false, due: true, due.Add(time.Minute): false} {
		deciding, err := f.Deciding(t.Context(), at)
		require.NoError(t, err)
		require.Equal(t, want, deciding, at)
	}
}

func TestTheDashboardTellsADeadPostgresFromADeadDaemon(t *testing.T) {
	postgres, err := embedded.StartPostgres(t.Context(), t.TempDir())
	require.NoError(t, err)
	t.Cleanup(postgres.Stop)
	s := newStackOn(t, postgres.URL(), testenv.NATS(t), 500*time.Millisecond)
	daemon, address := s.daemon()
	s.simulator()
	s.await(2)
	b := openPhone(t, "http://"+address)
	b.await("main", "Saved", "north-transformer", "certified upper bound", "Plan from")

	s.run("hold", "--reason", "<u>x</u> =1+1")
	require.NoError(t, s.subscriber.Publish("headroom.ny5.telemetry", []byte(`{"id":"m","hour":"`+rehearsalStart+`","applied_mw":{"<b>x":1}}`)))
	b.await("#log", ": <u>x</u> =1+1", `"<b>x"`)
	require.Zero(t, evaluate[int](b, "document.querySelectorAll('u, #log p b').length"))

	evaluate[bool](b, "getSelection().selectAllChildren(document.body), true")
	postgres.Halt(syscall.SIGINT)
	b.await("#stale", "Postgres does not answer", "The daemon is running", "This page is out of date")
	require.NoError(t, postgres.Resume(context.Background()))
	testenv.Until(t, "the warning goes", func() bool { return evaluate[bool](b, `document.getElementById("stale").hidden`) })
	daemon.Kill()
	b.await("#stale", "The daemon does not answer", "This page is out of date")
}
