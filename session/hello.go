package session

import (
	"context"
	"fmt"
	"math/rand/v2"

	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/limits"
)

// clientType identifies this implementation in a hello: "isgo".
const clientType = 0x6f677369

// A refusal ends a session whose hellos were all for another version.
type refusal struct{ helloNonce uint64 }

func (refusal) Error() string { return "no common version of IMXP" }

func (refusal) Unwrap() error { return imxp.ErrIncompatible }

// Hello is this end's hello, with the given nonces.
func (c *Config) Hello(helloNonce uint64, sessionNonce uint32) imxp.Hello {
	return imxp.Hello{
		Major: imxp.MajorVersion, Minor: imxp.MinorVersion, ClientType: clientType,
		HelloNonce: helloNonce, SessionNonce: sessionNonce,
		Extensions: uint8(len(c.Extensions)), Options: uint8(len(c.Options)),
	}
}

// Open sends the hello on a link that is being served, and waits for the answer.
func (s *Session) Open(ctx context.Context, link Link) error {
	hello := s.config.Hello(rand.Uint64(), 0)
	if _, err := s.Call(ctx, link, imxp.Message{Code: imxp.SessionHello, Payload: hello.Append(nil)}); err != nil {
		return err
	}
	if s.Nonce() == 0 {
		return fmt.Errorf("the server refused the hello: %w", refusal{})
	}
	return nil
}

func (s *Session) answerHello(r *Request) error {
	hello, err := imxp.ParseHello(r.Payload)
	if err != nil {
		return err
	}
	nonce := s.config.Nonce
	if hello.Major == imxp.MajorVersion {
		s.nonce.Store(nonce)
	} else {
		s.mu.Lock()
		s.refusals++
		exhausted := s.refusals >= limits.HelloAttempts
		s.mu.Unlock()
		nonce = 0
		if exhausted {
			return refusal{hello.HelloNonce}
		}
	}
	return r.Respond(imxp.SessionHello, s.config.Hello(hello.HelloNonce, nonce).Append(nil))
}
