/** What the system process makes known after a pass, besides its snapshot. */
import type { Failure } from "../../base/failure.ts";
import type { SelectionState } from "../selection/candidate.ts";
import type { SteeringAction } from "../steering/steering.ts";

export interface Correction {
  readonly kind: "corrected";
  /** What had to be added to the system's clock. */
  readonly error: number;
  /** Left out where the clock is only watched. */
  readonly action?: SteeringAction;
  readonly isFirst: boolean;
  readonly beginsStepout: boolean;
}

export type Notice =
  | { readonly kind: "sampled"; readonly id: number; readonly state: SelectionState }
  | { readonly kind: "selected"; readonly hasSurvivor: boolean }
  | { readonly kind: "new system peer"; readonly id: number }
  | { readonly kind: "no system peer" }
  | { readonly kind: "own clock" } // it has begun to follow that
  | { readonly kind: "in doubt" } // new samples would settle something
  | { readonly kind: "jumped" } // what the samples so far said is void
  | { readonly kind: "suspended" } // the same, since the machine has slept
  | Correction
  | { readonly kind: "stepped on request"; readonly step: number }
  | { readonly kind: "leap armed" }
  | { readonly kind: "leap passed" }
  | { readonly kind: "leap missed"; readonly step: number }
  | { readonly kind: "panic"; readonly failure: Failure };
