// Package rni turns radio network information into a distribution of the
// throughput that viewers can get.
//
// A [Poller] reads per-UE downlink throughput from an ETSI MEC 012 service, a
// Prometheus query or a CSV file, checks that the reading is fresh and
// plausible, and hands it to an [Estimator]. The estimator drops idle phones,
// keeps each UE's recent peak, and answers with a [Histogram], which is small
// enough to gossip. Throughput that players report is kept in a second
// histogram, because it is trusted less.
//
// Subscriber identifiers are hashed with a random key where they are read.
// They reach no log, error or status.
package rni
