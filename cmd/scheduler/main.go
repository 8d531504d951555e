// Command scheduler tells a fleet of data centres how much to draw each hour, within limits that it learns.
package main

import (
	"os"

	"github.com/spf13/cobra"

	"headroom/internal/cli"
)

func main() {
	root := &cobra.Command{
		Use:   "scheduler",
		Short: "Move work to cheap power, and never cross a limit",
		Example: `  scheduler demo                      # see it run; needs nothing else
  scheduler init                      # write a fleet.yaml to edit
  scheduler run --config fleet.yaml   # the daemon`,
	}
	for _, group := range []struct {
		title    string
		commands []*cobra.Command
	}{
		{"Try and prepare:", []*cobra.Command{demoCommand(), initCommand(), checkCommand(), calibrateCommand(), backtestCommand(), paperCommand(), schemaCommand()}},
		{"Run:", []*cobra.Command{runCommand(), agentCommand(), simulateCommand(), signalsCommand()}},
		{"Look:", []*cobra.Command{statusCommand(), watchCommand(), explainCommand(), planCommand(), billCommand(), complianceCommand(), replayCommand()}},
		{"Override:", []*cobra.Command{capCommand(), holdCommand(), ordersCommand(), cancelCommand(), resumeCommand(), relearnCommand(), peakCommand()}},
	} {
		root.AddGroup(&cobra.Group{ID: group.title, Title: group.title})
		for _, cmd := range group.commands {
			cmd.GroupID = group.title
			if cmd.Args == nil {
				cmd.Args = cobra.NoArgs
			}
			root.AddCommand(cmd)
		}
	}
	os.Exit(cli.Main(root))
}
