package paper

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"runtime"

	"golang.org/x/sync/errgroup"
	"gonum.org/v1/gonum/floats"

	"headroom/internal/cone"
	"headroom/internal/report"
	"headroom/internal/safeoco"
)

const (
	sopgd = "so-pgd"
	osoco = "osoco"
	// osocoRidge is OSOCO's ν. The published max(1, D²) is no safer, and starts later.
	osocoRidge = 1
	marks      = 120
	pathPoints = 600
)

// Each use of chance has its own stream of a run's seed, so that all policies meet the same costs and noise.
const (
	baselineStream = iota + 1
	learnerStream
	costStream
	noiseStream
)

var policies = []string{sopgd, osoco}

// polygon is a true safe set, A·x ≤ b, inside the known box [−reach, reach]².
type polygon struct {
	a     [][]float64
	b     []float64
	reach float64
	// baseline draws the safe point.
	baseline func(*rand.Rand) []float64
}

var (
	box = polygon{
		a: [][]float64{{1, 0}, {-1, 0}, {0, 1}, {0, -1}}, b: []float64{3, 3, 3, 3}, reach: 4,
		baseline: func(rng *rand.Rand) []float64 { return []float64{4*rng.Float64() - 2, 4*rng.Float64() - 2} },
	}
	triangle = polygon{
		a: [][]float64{{1, 1}, {-1, 0}, {0, -1}}, b: []float64{1, 0, 0}, reach: 1.5,
		baseline: func(*rand.Rand) []float64 { return []float64{0.25, 0.25} },
	}
)

func (p *polygon) constraints(shrink float64) (faces []cone.Constraint) {
	for i, a := range p.a {
		faces = append(faces, cone.Constraint{Index: cone.Indices(2), A: a, B: p.b[i] - shrink})
	}
	return faces
}

// costs returns a function that writes round t's cost vector, for t from 1.
type costs func(rounds int, rng *rand.Rand) func(t int, dst []float64)

// trial is one setting in the plane, run several times by each policy.
type trial struct {
	experiment, setting string
	set                 *polygon
	rounds, runs        int
	// The loss is ½‖x − cost‖² if quadratic, and otherwise cost·x.
	quadratic bool
	costs     costs
	gradient  float64
	done      map[string][]*run
}

func scaled(lo, hi float64, direction func(*rand.Rand) []float64) costs {
	return func(_ int, rng *rand.Rand) func(int, []float64) {
		along := direction(rng)
		return func(_ int, dst []float64) { floats.ScaleTo(dst, lo+(hi-lo)*rng.Float64(), along) }
	}
}

func diagonal(*rand.Rand) []float64 { return []float64{1, 1} }

func centre(rng *rand.Rand) []float64 {
	sin, cos := math.Sincos(2 * math.Pi * rng.Float64())
	return []float64{2.5 * cos, 2.5 * sin}
}

func f3(rounds int, rng *rand.Rand) func(int, []float64) {
	order := rng.Perm(rounds)
	return func(t int, dst []float64) {
		sign := float64(2*(order[t-1]%2) - 1)
		spread := math.Pow(float64(t), 0.1)
		for j := range dst {
			dst[j] = spread*(2*rng.Float64()-1) - rng.Float64() + sign
		}
	}
}

// cut returns an experiment's rounds under [Options.MaxRounds].
func cut(rounds, maxRounds int) int {
	if maxRounds == 0 {
		return rounds
	}
	return min(rounds, maxRounds)
}

func trialsOf(name string, maxRounds int) (trials []*trial) {
	add := func(t trial) {
		t.experiment = name
		t.rounds = cut(t.rounds, maxRounds)
		if t.gradient == 0 {
			t.gradient = math.Sqrt2 * (math.Pow(float64(t.rounds), 0.1) + 2)
		}
		trials = append(trials, &t)
	}
	switch name {
	case "f1", "f2":
		for _, lo := range []float64{0.5, 1, 1.5} {
			hi := lo + 0.5
			t := trial{setting: fmt.Sprintf("c in [%g, %g]", lo, hi), set: &box, rounds: 1e6, runs: 6, costs: scaled(lo, hi, diagonal), gradient: math.Sqrt2 * hi}
			if name == "f2" {
				t.quadratic = true
				t.costs = scaled(lo, hi, centre)
				t.gradient = math.Sqrt2*box.reach + 2.5*hi
			}
			add(t)
		}
	case "f3":
		add(trial{setting: "box", set: &box, rounds: 1e5, runs: 4, costs: f3})
	case "triangle":
		add(trial{setting: "triangle", set: &triangle, rounds: 1e4, runs: 4, costs: f3})
	case "growth":
		for rounds := 1000; rounds <= 1e6 && (maxRounds == 0 || rounds <= max(1000, maxRounds)); rounds *= 10 {
			add(trial{setting: "f1, c in [0.5, 1]", set: &box, rounds: rounds, runs: 6, costs: scaled(0.5, 1, diagonal), gradient: math.Sqrt2})
		}
	}
	return trials
}

// run is one policy's pass through one trial.
type run struct {
	learner           safeoco.Learner
	baseline, optimum []float64
	// regret[k] is the regret after at[k] rounds.
	at, regret     []float64
	violations     int
	explored, path report.Series
}

func runTrials(ctx context.Context, trials []*trial, opts Options) error {
	total := 0
	for _, t := range trials {
		total += t.runs * len(policies)
	}
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(runtime.GOMAXPROCS(0))
	for _, t := range trials {
		t.done = map[string][]*run{}
		for _, policy := range policies {
			for k := range uint64(t.runs) {
				r := new(run)
				t.done[policy] = append(t.done[policy], r)
				group.Go(func() error {
					defer opts.Progress(1, total)
					return t.play(ctx, r, policy, opts.Seed+k)
				})
			}
		}
	}
	return group.Wait()
}

func (t *trial) loss(cost []float64) cone.Loss {
	if t.quadratic {
		return &cone.Nearest{Point: cost}
	}
	return &cone.Linear{Cost: cost}
}

// prepare gives a run its baseline, its learner and the best fixed point, which is the best for the mean cost.
func (t *trial) prepare(r *run, policy string, seed uint64) (s safeoco.Setting, err error) {
	r.baseline = t.set.baseline(rand.New(rand.NewPCG(seed, baselineStream)))
	s = safeoco.Setting{
		Lo: []float64{-t.set.reach, -t.set.reach}, Hi: []float64{t.set.reach, t.set.reach}, Baseline: r.baseline, Bounds: t.set.b,
		Noise: math.Sqrt(1e-3), Gradient: t.gradient, Risk: 1e-3, Ridge: 0.5,
	}
	for _, a := range t.set.a {
		s.AtBaseline = append(s.AtBaseline, floats.Dot(a, r.baseline))
		s.Sensitivity = max(s.Sensitivity, floats.Norm(a, 2))
	}
	own := rand.New(rand.NewPCG(seed, learnerStream))
	if policy == osoco {
		s.Ridge = osocoRidge
		r.learner = safeoco.NewOSOCO(s, own)
	} else {
		r.learner = safeoco.NewPaperLearner(s, t.rounds, own)
	}
	next := t.costs(t.rounds, rand.New(rand.NewPCG(seed, costStream)))
	cost := make([]float64, 2)
	mean := make([]float64, 2)
	for round := 1; round <= t.rounds; round++ {
		next(round, cost)
		floats.AddScaled(mean, 1/float64(t.rounds), cost)
	}
	r.optimum = make([]float64, 2)
	return s, new(cone.Solver).Solve(r.optimum, &cone.Problem{Loss: t.loss(mean), Lo: s.Lo, Hi: s.Hi, Constraints: t.set.constraints(0)})
}

func (t *trial) play(ctx context.Context, r *run, policy string, seed uint64) error {
	s, err := t.prepare(r, policy, seed)
	if err != nil {
		return err
	}
	next := t.costs(t.rounds, rand.New(rand.NewPCG(seed, costStream)))
	noise := rand.New(rand.NewPCG(seed, noiseStream))
	cost := make([]float64, 2)
	loss := t.loss(cost)
	readings := make([]float64, len(t.set.b))
	exploring := safeoco.ExplorationRounds(t.rounds)
	markDue := newLogSchedule(10, t.rounds, marks)
	pointDue := newLogSchedule(1, t.rounds, pathPoints)
	regret := 0.0
	for round := 1; round <= t.rounds; round++ {
		x := r.learner.Act()
		next(round, cost)
		regret += loss.Value(x) - loss.Value(r.optimum)
		if t.set.measure(readings, x, s.Noise, noise) {
			r.violations++
		}
		if round <= min(exploring, pathPoints) {
			r.explored.Add(x[0], x[1])
		} else if pointDue.reached(round - exploring) {
			r.path.Add(x[0], x[1])
		}
		if markDue.reached(round) || round == t.rounds {
			r.at = append(r.at, float64(round))
			r.regret = append(r.regret, regret)
			if ctx.Err() != nil {
				return ctx.Err()
			}
		}
		r.learner.Learn(readings, loss)
	}
	return nil
}

// measure writes each face's noisy reading at x, and reports whether x is outside the set.
func (p *polygon) measure(readings, x []float64, noise float64, rng *rand.Rand) (outside bool) {
	for i, a := range p.a {
		truth := a[0]*x[0] + a[1]*x[1]
		readings[i] = truth + noise*rng.NormFloat64()
		outside = outside || truth > p.b[i]
	}
	return outside
}

// logSchedule picks rounds that are evenly spaced on a log scale, where things happen.
type logSchedule struct{ next, ratio float64 }

func newLogSchedule(first float64, rounds, count int) *logSchedule {
	return &logSchedule{next: first, ratio: math.Pow(float64(rounds), 1/float64(count))}
}

// reached reports whether a round is the next one picked, and if so moves on.
func (s *logSchedule) reached(round int) bool {
	if float64(round) < s.next {
		return false
	}
	s.next *= s.ratio
	return true
}

func newResult(experiment, setting, policy string, rounds int, regret float64) Result {
	return Result{
		Experiment: experiment, Setting: setting, Policy: policy, Rounds: rounds, Runs: 1,
		Regret: regret, RegretOverT: regret / float64(rounds), RegretOverT23: regret / math.Pow(float64(rounds), 2.0/3),
	}
}

func (t *trial) result(policy string) Result {
	regret := 0.0
	violations := 0
	for _, r := range t.done[policy] {
		regret += r.regret[len(r.regret)-1] / float64(t.runs)
		violations += r.violations
	}
	result := newResult(t.experiment, t.setting, policy, t.rounds, regret)
	result.Runs = t.runs
	result.Violations = violations
	return result
}
