package main

import (
	"os"
	"slices"

	"github.com/spf13/cobra"

	"headroom/internal/calibrate"
	"headroom/internal/cli"
	"headroom/internal/fleet"
)

type calibrateFlags struct {
	overrideFlags
	columns       columnFlags
	signals       []string
	plant, report string
	warmStart     bool
}

func calibrateCommand() *cobra.Command {
	var f calibrateFlags
	cmd := &cobra.Command{
		Use:   "calibrate --config F HISTORY...",
		Short: "Estimate the limits from past load and meter history",
		Long: "Estimate the limits from CSV files or workbooks that hold each site's draw and each limit's readings over time.\n" +
			"It finds each limit's load per MW, noise, background and lag, and the further columns that help to predict it.",
		Example: `  scheduler calibrate --config fleet.yaml history.csv --write-plant plant.yaml --report fit.html
  scheduler calibrate --config fleet.yaml pdu.csv oil.xlsx --column "hall=PDU 7:kW" --signals weather.csv
  scheduler calibrate --config fleet.yaml history.csv --warm-start`,
		Args: cobra.MinimumNArgs(1),
		RunE: f.run,
	}
	f.add(cmd)
	f.columns.add(cmd)
	flags := cmd.Flags()
	flags.StringArrayVar(&f.signals, "signals", nil, "a file of series, such as the weather, to try as signals; may be repeated")
	flags.StringVar(&f.plant, "write-plant", "", "write a plant.yaml for backtests")
	flags.StringVar(&f.report, "report", "", "write a self-contained HTML report that draws the fit")
	flags.BoolVar(&f.warmStart, "warm-start", false, "store the history in the database for the daemon to begin from")
	cli.Require(cmd, "config")
	return cmd
}

func (f *calibrateFlags) run(cmd *cobra.Command, paths []string) error {
	cfg, err := fleet.Load(f.config)
	if err != nil {
		return err
	}
	opts, err := f.columns.options()
	if err != nil {
		return err
	}
	history, err := calibrate.Read(slices.Concat(paths, f.signals), cfg, opts)
	if err != nil {
		return err
	}
	result := calibrate.Fit(cfg, history)
	if err := f.write(result); err != nil {
		return err
	}
	if f.warmStart {
		return storeWarmStart(cmd.Context(), &f.overrideFlags, result)
	}
	return nil
}

func (f *calibrateFlags) write(result *calibrate.Calibration) (err error) {
	if f.asJSON {
		err = cli.Show(true, result, nil)
	} else {
		err = result.WriteText(os.Stdout)
	}
	if err != nil {
		return err
	}
	if err := cli.WriteFile(f.report, result.Report().WriteHTML); err != nil {
		return err
	}
	return cli.WriteFile(f.plant, result.WritePlant)
}
