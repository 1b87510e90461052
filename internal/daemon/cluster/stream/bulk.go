package stream

import (
	"context"
	"time"

	"github.com/nats-io/nats.go/jetstream"
)

const (
	// bulkAfter is how many messages are read one by one before a consumer is worth making.
	bulkAfter = 512
	// bulkBatch is how many it sends at once.
	bulkBatch = 2048
	// consumerLife is how long NATS keeps a consumer whose reader has gone.
	consumerLife = 5 * time.Second
)

// readInBulk is a short cut for Each, and returns the last sequence number that it has visited. It
// stops at any trouble, and its consumer may be on a replica that lags. Neither matters, since what
// it visits has no gaps, and the leader is asked for the rest. Only visit's errors are returned.
func (s *Stream) readInBulk(ctx context.Context, pattern string, after uint64, visit func(Record) error) (uint64, error) {
	consumer, err := s.newConsumer(ctx, pattern, after)
	if err != nil {
		return after, nil //nolint:nilerr // the messages are read one by one instead
	}
	var visited uint64
	for ctx.Err() == nil {
		records := s.fetch(consumer, visited)
		for _, r := range records {
			if err := visit(r); err != nil {
				return after, err
			}
			after = r.Sequence
		}
		visited += uint64(len(records))
		if len(records) < bulkBatch {
			break
		}
	}
	return after, nil
}

func (s *Stream) newConsumer(ctx context.Context, pattern string, after uint64) (jetstream.Consumer, error) {
	ctx, cancel := context.WithTimeout(ctx, attemptTimeout)
	defer cancel()
	return s.api().CreateConsumer(ctx, jetstream.ConsumerConfig{
		FilterSubject:     s.fullSubject(pattern),
		DeliverPolicy:     jetstream.DeliverByStartSequencePolicy,
		OptStartSeq:       after + 1,
		AckPolicy:         jetstream.AckNonePolicy,
		Replicas:          1,
		MemoryStorage:     true,
		InactiveThreshold: consumerLife,
	})
}

// fetch returns the records that directly follow a consumer's first few, up to any that was lost.
func (s *Stream) fetch(consumer jetstream.Consumer, few uint64) (records []Record) {
	batch, err := consumer.FetchNoWait(bulkBatch)
	if err != nil {
		return nil
	}
	for m := range batch.Messages() {
		about, err := m.Metadata()
		if err != nil || about.Sequence.Consumer != few+uint64(len(records))+1 {
			break
		}
		s.history.saw(about.Sequence.Stream)
		records = append(records, Record{Subject: s.shortSubject(m.Subject()), Data: m.Data(), Sequence: about.Sequence.Stream})
	}
	return records
}
