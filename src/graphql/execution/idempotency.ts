import type { Idempotency } from '../../unit/coordinator';
import type { User } from '../../model/access';
import type { EntityModel } from '../../model/model';
import { sortedJson } from '../../model/values/compare';
import type { ApiRequest } from '../api-types';
import type { Selected } from './selection-tree';

/** These claims differ between two tokens of one caller, so they do not identify the caller. */
const TOKEN_CLAIMS = new Set(['iat', 'exp', 'nbf', 'jti']);

export function idempotencyOf(
  request: ApiRequest,
  fields: readonly Selected[],
): Idempotency | undefined {
  const { idempotencyKey: key, user, tenant = null, source, operationName, variables } = request;
  if (key === undefined) return undefined;
  return {
    key,
    scope: sortedJson([subjectOf(user), tenant === null ? null : String(tenant)]),
    fingerprint: sortedJson([source, operationName ?? null, variables ?? {}]),
    home: fields.flatMap(({ field }) => (field.extensions.entity as EntityModel | undefined) ?? []),
  };
}

/**
 * Callers with no `sub` are told apart by their other claims, so that one never gets another's
 * response.
 */
function subjectOf(user: User | null): unknown {
  return (
    user &&
    (user.sub ??
      Object.fromEntries(Object.entries(user).filter(([claim]) => !TOKEN_CLAIMS.has(claim))))
  );
}
