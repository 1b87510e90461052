package bus

import "slices"

// A Job is work that a device needs done outside the machine, such as reading a
// sector. The machine's time stands still until the reply comes, so how long the
// host takes makes no difference to the guest. The reply is an input like any
// other: a replay takes it from the recording, and does not do the work again.
type Job struct {
	Client Client
	// Do runs on a goroutine of its own, and must not touch the machine. If it panics, the
	// reply is empty.
	Do func() (reply []uint16)
	// Effect is what the job changes outside the machine, if anything.
	Effect string
}

// A Client is a device that has jobs. Its state must not say that a job has been
// submitted: one that is loaded with a job outstanding is due at once, and
// submits it again.
type Client interface {
	Device
	// Reply takes the result of a job. It may be any words at all, and may come
	// when the device no longer wants it. An error is a fault of the machine.
	Reply(b *Bus, r *Registers, reply []uint16) error
}

// Submit queues a job, in place of any of the same client's that has yet to start.
func (b *Bus) Submit(job *Job) {
	for i := 1; i < len(b.jobs); i++ {
		if b.jobs[i].Client == job.Client {
			b.jobs[i] = job
			return
		}
	}
	b.jobs = append(b.jobs, job)
}

// Job is the oldest job without a reply, or nil. While there is one the CPU
// does not run.
func (b *Bus) Job() *Job {
	if len(b.jobs) == 0 {
		return nil
	}
	return b.jobs[0]
}

// Finish gives a client the reply to its oldest job, if it has one. A nil client
// stands for any that has been detached.
func (b *Bus) Finish(client Device, r *Registers, reply []uint16) error {
	for i, job := range b.jobs {
		if attached := b.Index(job.Client) >= 0; Device(job.Client) == client || client == nil && !attached {
			b.jobs = slices.Delete(b.jobs, i, i+1)
			if attached {
				return job.Client.Reply(b, r, reply)
			}
			break
		}
	}
	return nil
}

// DropJobs forgets the jobs without replies, before all state is replaced.
func (b *Bus) DropJobs() { b.jobs = nil }
