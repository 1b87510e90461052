package stream

import (
	"context"
	"maps"
	"slices"
	"strings"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/isicpud/isicpud/internal/storage/store"
)

const (
	versionKey = "version"
	// streamVersion is the oldest version of the store whose nodes can share a stream with this one.
	streamVersion = "1"
	// duplicateWindow covers every attempt at one write.
	duplicateWindow = 2 * RetryTimeout
	// unlimited is JetStream's value for no limit.
	unlimited = -1
)

// create makes a new stream. With no replicas in the settings, their number depends on the NATS server.
func (s *Stream) create(ctx context.Context) error {
	l := s.link.Load()
	c := jetstream.StreamConfig{Name: s.Name, Replicas: s.settings.Replicas, Storage: jetstream.FileStorage}
	if c.Replicas == 0 && l.clustered() {
		c.Replicas = 3
	}
	s.impose(&c)
	_, err := l.js.CreateStream(ctx, c)
	switch {
	case codeOf(err) == codeMaxBytesMissing:
		return unfit("the NATS account wants each stream to have max_bytes: "+
			"make the stream %s yourself with that, and with the subject %s", s.Name, s.fullSubject(">"))
	case c.Replicas > 1 && !l.clustered() && codeOf(err) != 0:
		return unfit("one NATS server cannot keep %d replicas: %v", c.Replicas, err)
	}
	return err
}

// impose gives a stream's settings the values that the guarantees depend on. It returns the names of
// those that had others.
func (s *Stream) impose(c *jetstream.StreamConfig) (changed []string) {
	need := func(name string, holds bool, set func()) {
		if !holds {
			set()
			changed = append(changed, name)
		}
	}
	subjects := []string{s.fullSubject(">")}
	need("subjects", slices.Equal(c.Subjects, subjects), func() { c.Subjects = subjects })
	need("subject_transform", c.SubjectTransform == nil, func() { c.SubjectTransform = nil })
	need("metadata", c.Metadata[versionKey] != "", func() { c.Metadata = withVersion(c.Metadata) })
	need("allow_msg_ttl", c.AllowMsgTTL, func() { c.AllowMsgTTL = true })
	need("max_msgs_per_subject", c.MaxMsgsPerSubject == 1, func() { c.MaxMsgsPerSubject = 1 })
	need("duplicate_window", c.Duplicates >= duplicateWindow, func() { c.Duplicates = duplicateWindow })
	need("no_ack", !c.NoAck, func() { c.NoAck = false })
	// A replica that lags could answer a direct read.
	need("allow_direct", !c.AllowDirect, func() { c.AllowDirect = false })

	// Each of these would have NATS drop records by itself.
	need("retention", c.Retention == jetstream.LimitsPolicy, func() { c.Retention = jetstream.LimitsPolicy })
	need("max_age", c.MaxAge == 0, func() { c.MaxAge = 0 })
	need("max_msgs", c.MaxMsgs <= 0, func() { c.MaxMsgs = unlimited })
	need("discard", c.MaxBytes <= 0 || c.Discard == jetstream.DiscardNew, func() { c.Discard = jetstream.DiscardNew })

	// Each of these would have it refuse them.
	need("discard_new_per_subject", !c.DiscardNewPerSubject, func() { c.DiscardNewPerSubject = false })
	need("max_msg_size", c.MaxMsgSize <= 0 || c.MaxMsgSize >= largestMessage, func() { c.MaxMsgSize = unlimited })
	return changed
}

func withVersion(metadata map[string]string) map[string]string {
	all := map[string]string{versionKey: streamVersion}
	maps.Copy(all, metadata)
	return all
}

// checkOwner refuses a stream that is some other program's, or a newer isicpud's. One that was made
// on NATS 2.9 has no metadata, and is known by its subjects.
func (s *Stream) checkOwner(c *jetstream.StreamConfig) error {
	version, marked := c.Metadata[versionKey]
	ownSubjects := slices.Contains(c.Subjects, s.fullSubject(">"))
	switch {
	case !ownSubjects:
		return unfit("the stream %s is not isicpud's, since it lacks the subject %s: give the cluster another name",
			s.Name, s.fullSubject(">"))
	case c.Sealed:
		return unfit("the stream %s is sealed, and takes no writes: restore a backup in its place", s.Name)
	case !marked:
		return nil
	}
	if err := store.CheckVersion(version); err != nil {
		return unfit("the stream %s: %v", s.Name, err)
	}
	return nil
}

// mend returns the stream as it is afterwards.
func (s *Stream) mend(ctx context.Context, found jetstream.Stream) (jetstream.Stream, error) {
	c := found.CachedInfo().Config
	if err := s.checkOwner(&c); err != nil {
		return nil, err
	}
	changed := strings.Join(s.impose(&c), ", ")
	if changed == "" {
		return found, nil
	}
	mended, err := s.link.Load().js.UpdateStream(ctx, c)
	if code := codeOf(err); code != 0 && code != codeUnavailable {
		return nil, unfit("the stream %s has wrong settings (%s), which NATS will not change: %v. "+
			"If it has no machines, delete it with: nats stream rm %[1]s", s.Name, changed, err)
	}
	if err != nil {
		return nil, err
	}
	s.log.Warn("mended the stream's settings", "stream", s.Name, "settings", changed)
	return mended, nil
}
