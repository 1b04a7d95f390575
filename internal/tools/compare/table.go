package main

import (
	"fmt"
	"slices"
	"strconv"
	"time"
)

// A unit says what a row counts.
type unit int

const (
	duration    unit = iota // nanoseconds
	finelyTimed             // a duration whose ratio is good to three places
	instructions
	perSecond // nanoseconds, shown as a rate
	bulkRate  // nanoseconds for bulkSize, shown as a rate
	millions  // of instructions
	size      // bytes
)

func (u unit) format(value float64) string {
	switch u {
	case instructions:
		return strconv.FormatFloat(value, 'f', 0, 64)
	case millions:
		return fmt.Sprintf("%.1f", value/1e6)
	case size:
		return fmt.Sprintf("%.0f MiB", value/(1<<20))
	case perSecond:
		return fmt.Sprintf("%.0f/s", float64(time.Second)/value)
	case bulkRate:
		return fmt.Sprintf("%.0f MiB/s", bulkSize/(1<<20)*float64(time.Second)/value)
	}
	for _, suffix := range []string{"ns", "µs", "ms"} {
		if value < 999.5 {
			return fmt.Sprintf("%.3g %s", value, suffix)
		}
		value /= 1000
	}
	return fmt.Sprintf("%.3g s", value)
}

func median(samples []sample, result string) float64 {
	var values []float64
	for _, s := range samples {
		values = append(values, s[result])
	}
	slices.Sort(values)
	return (values[(len(values)-1)/2] + values[len(values)/2]) / 2
}

func (r row) print(manx, linux float64) {
	var target string
	ratio, isRate := manx/linux, r.unit == perSecond || r.unit == bulkRate
	if isRate {
		ratio = linux / manx
	}
	digits := 2
	if r.unit == millions || r.unit == finelyTimed {
		digits = 3
	}
	switch {
	case r.limit == 0:
	case isRate:
		target = verdict(fmt.Sprint("≥ ", r.limit, "×"), ratio >= r.limit)
	case r.unit == instructions:
		target = verdict(r.unit.format(r.limit), manx <= r.limit)
	default:
		target = verdict(fmt.Sprint(r.limit, "×"), manx <= r.limit*linux)
	}
	printLine(r.title, r.unit.format(manx), r.unit.format(linux), fmt.Sprintf("%.*f", digits, ratio), target)
}

func verdict(target string, met bool) string {
	if met {
		return target + ", met"
	}
	return target + ", missed"
}

// printLine prints a line of a Markdown table that also reads well as it is.
func printLine(work, manx, linux, ratio, target string) {
	fmt.Printf("| %-43s | %10s | %10s | %5s | %-14s |\n", work, manx, linux, ratio, target)
}
