package stream

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"time"

	"github.com/nats-io/nats.go/jetstream"
)

const (
	// largestMessage is NATS's usual max_payload, for which limits.ClusterRecordBytes is chosen.
	largestMessage = 1 << 20
	// largestStatus bounds what is read of a monitoring port's answer.
	largestStatus = 1 << 20
)

// warnOfRisks logs each way in which NATS is set up to lose or refuse writes, once.
func (w *watcher) warnOfRisks(ctx context.Context) {
	if w.warned == nil {
		w.warned = map[string]bool{}
		if len(w.settings.Monitor) == 0 {
			w.log.Info("a power cut of one NATS server can lose confirmed writes, unless each has sync_interval: always; " +
				"set cluster.monitor to have that checked")
		}
	}
	risks := w.streamRisks()
	for _, address := range w.settings.Monitor {
		risks = append(risks, serverRisks(ctx, address)...)
	}
	for _, risk := range risks {
		if !w.warned[risk] && ctx.Err() == nil {
			w.warned[risk] = true
			w.log.Warn("NATS may not keep the cluster's writes", "cause", risk)
		}
	}
}

func (s *Stream) streamRisks() (risks []string) {
	c := s.api().CachedInfo().Config
	l := s.link.Load()
	if c.Storage != jetstream.FileStorage {
		risks = append(risks, "the stream is in memory, and is lost when its servers stop")
	}
	if c.PersistMode == jetstream.AsyncPersistMode {
		risks = append(risks, "the stream has persist_mode async, so a crash of NATS loses confirmed writes")
	}
	if c.Replicas < 3 && s.settings.Replicas == 0 && l.clustered() {
		risks = append(risks, fmt.Sprintf("the stream has only %d of the 3 replicas that outlast a server: "+
			"run nats stream edit %s --replicas 3", c.Replicas, s.Name))
	}
	if most := l.conn.MaxPayload(); most < largestMessage {
		risks = append(risks, fmt.Sprintf("max_payload is %d, and a machine's record can need 1 MiB", most))
	}
	return risks
}

// A serverStatus is the part of a monitoring port's /varz that matters here.
type serverStatus struct {
	Version   string `json:"version"`
	JetStream struct {
		Config *struct {
			SyncAlways   bool          `json:"sync_always"`
			SyncInterval time.Duration `json:"sync_interval"`
		} `json:"config"`
	} `json:"jetstream"`
}

// serverRisks asks a monitoring port, since NATS tells its clients nothing of how it syncs.
func serverRisks(ctx context.Context, address string) []string {
	monitor, err := url.Parse(address)
	if err != nil {
		return []string{"a URL in cluster.monitor is not valid"}
	}
	server := "the NATS server at " + monitor.Host
	status, err := askStatus(ctx, monitor.JoinPath("varz"))
	switch storage := status.JetStream.Config; {
	case err != nil:
		return []string{fmt.Sprintf("%s cannot be asked how it syncs, so check that this is its http_port: %.100v", server, err)}
	case storage == nil: // it has no JetStream, and so no replica
	case !recentEnough(status.Version):
		return []string{tooOld(server, status.Version).Error()}
	case !storage.SyncAlways:
		return []string{fmt.Sprintf("%s syncs its disk only every %s, so a power cut there can lose confirmed writes: "+
			"give it sync_interval: always", server, storage.SyncInterval)}
	}
	return nil
}

func askStatus(ctx context.Context, address *url.URL) (status serverStatus, err error) {
	ctx, cancel := context.WithTimeout(ctx, attemptTimeout)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, address.String(), nil)
	if err != nil {
		return status, err
	}
	request.Close = true
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return status, err
	}
	defer response.Body.Close()
	err = json.NewDecoder(io.LimitReader(response.Body, largestStatus)).Decode(&status)
	if err != nil || status.Version == "" {
		return status, fmt.Errorf("its answer (%s) is not that of a monitoring port", response.Status)
	}
	return status, nil
}
