package stream

import (
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"golang.org/x/mod/semver"
)

// oldestNATS is the first version that always checks a fence on another subject than the message's
// own. Older ones let some stale writes through, so a machine could have two owners.
const oldestNATS = "2.11.7"

// leaderVersionKey is where, since 2.11, the server that describes a stream puts its own version.
const leaderVersionKey = "_nats.ver"

func recentEnough(version string) bool {
	return semver.Compare("v"+version, "v"+oldestNATS) >= 0
}

// checkVersion is about the server that the link is connected to.
func (l *link) checkVersion() error {
	version := l.conn.ConnectedServerVersion()
	switch {
	case version == "":
		return nats.ErrDisconnected
	case !recentEnough(version):
		return tooOld("the NATS server at "+l.conn.ConnectedAddr(), version)
	}
	return nil
}

// checkLeaderVersion is about the server that checks the fences, which may be another.
func checkLeaderVersion(info *jetstream.StreamInfo) error {
	version := info.Config.Metadata[leaderVersionKey]
	if recentEnough(version) {
		return nil
	}
	if version == "" {
		version = "2.10 or older"
	}
	leader := "the NATS server that leads the stream"
	if info.Cluster != nil {
		leader += ", " + info.Cluster.Leader + ","
	}
	return tooOld(leader, version)
}

func tooOld(server, version string) error {
	return unfit("%s has version %s, and isicpud needs %s or later: an older one can give a machine two owners",
		server, version, oldestNATS)
}
