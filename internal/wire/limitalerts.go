package wire

// The kinds of alert about a limit's background and its meter.
const (
	// BackgroundFound says that a limit moves by itself, though its config does not say so.
	BackgroundFound AlertKind = "background-found"
	// BudgetOverspent says that the last year held more crossings than crossings_per_year.
	BudgetOverspent AlertKind = "budget-overspent"
	// BackgroundSignalMissing says that a limit is forecast without a signal that it lists.
	BackgroundSignalMissing AlertKind = "background-signal-missing"
	// MeterShowsMoreRoom says that a meter suddenly shows more room than the estimate, which stands.
	MeterShowsMoreRoom AlertKind = "meter-shows-more-room"
	// MeterSuspect says that a meter looks reversed or dead, and is believed all the same.
	MeterSuspect AlertKind = "meter-suspect"
)
