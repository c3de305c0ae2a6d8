/** How long a reply takes from being stamped to leaving, learnt from the kernel's times for a few of them. */

/** A stamp that is later than the truth could give a near client a negative delay, so each errs on the early side. */
const QUANTILE = 0.3;
const STEP_SHARE = 0.1;
const LEAST_STEP_SECONDS = 1e-7;

class Delay {
  seconds = 0;

  /** One step toward the sample, so that an interruption counts no more than any other slow one. */
  learn(sample: number): void {
    const step = Math.max(LEAST_STEP_SECONDS, STEP_SHARE * this.seconds);
    this.seconds = Math.max(0, this.seconds + step * (sample > this.seconds ? QUANTILE : QUANTILE - 1));
  }
}

export class SendDelays {
  /** For making one MAC. */
  readonly signing = new Delay();
  /** From the call to the first reply's leaving. */
  readonly first = new Delay();
  /** From one reply of a call to the next. */
  readonly next = new Delay();

  predict(signed: number, place: number): number {
    return signed * this.signing.seconds + this.first.seconds + place * this.next.seconds;
  }
}
