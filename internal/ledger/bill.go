package ledger

// Bill is money, in dollars, by what it is for.
type Bill struct {
	Energy   float64 `json:"energy_cost"`
	Demand   float64 `json:"demand_cost"`
	Capacity float64 `json:"capacity_cost"`
	// Work is the value of the work that was done.
	Work float64 `json:"work_value"`
	// Moves is the objective's move_cost, which nobody invoices.
	Moves float64 `json:"move_cost"`
	// Offered is the value of the jobs that arrived. No decision changes it.
	Offered float64 `json:"offered_value"`
}

// Paid returns what the utility is paid.
func (b Bill) Paid() float64 { return b.Energy + b.Demand + b.Capacity }

// Loss returns the objective: all that is paid, less what the work was worth.
func (b Bill) Loss() float64 { return b.Paid() + b.Moves + b.Offered - b.Work }

// Plus returns the bill with a multiple of another added.
func (b Bill) Plus(times float64, other Bill) Bill {
	return Bill{
		Energy:   b.Energy + times*other.Energy,
		Demand:   b.Demand + times*other.Demand,
		Capacity: b.Capacity + times*other.Capacity,
		Work:     b.Work + times*other.Work,
		Moves:    b.Moves + times*other.Moves,
		Offered:  b.Offered + times*other.Offered,
	}
}

// Saving is how much better one bill is than another. Each part is positive where it is better, and they add up to Total.
type Saving struct {
	Total    float64 `json:"total"`
	Energy   float64 `json:"energy"`
	Demand   float64 `json:"demand"`
	Capacity float64 `json:"capacity"`
	// Work is the added value of work, less the added move_cost.
	Work float64 `json:"work"`
}

// Against returns what the bill saves against another.
func (b Bill) Against(other Bill) Saving {
	less := other.Plus(-1, b)
	return Saving{
		Total:    less.Loss(),
		Energy:   less.Energy,
		Demand:   less.Demand,
		Capacity: less.Capacity,
		Work:     less.Moves + less.Offered - less.Work,
	}
}
