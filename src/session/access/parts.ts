import type { EntityModel } from '../../model/model';
import type { SessionState } from '../state/session-state';
import type { Action, Policy } from './policy';

/** What it takes to apply one caller's rules to rows. */
export interface AccessParts {
  readonly state: SessionState;
  readonly policy: Policy;
}

/** Throws if the session takes no writes, or if the caller may do this to no row of the entity. */
export function assertMayWrite(
  { state, policy }: AccessParts,
  entity: EntityModel,
  action: Action,
): void {
  state.assertWritable();
  policy.require(entity, action);
}
