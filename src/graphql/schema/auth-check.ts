import {
  AuthenticationError,
  AuthorizationError,
  type AuthCheckerInterface,
  type ResolverData,
} from 'type-graphql';
import type { ApiConfig } from '../config';
import type { ResolverContext } from '../context';
import { checkRoleClaims } from './claims-checker';
import type { Roles } from './specs';

type Action = ResolverData<ResolverContext>;
type Checker = AuthCheckerInterface<ResolverContext, unknown>;

/** Whether the caller passes all the guards. A refusal throws, unless `authMode` is 'null'. */
export type AuthCheck = (action: Action, guards: Iterable<Roles>) => Promise<boolean>;

/**
 * Decides as `@Authorized` does. type-graphql takes one list of roles for a field, and does not
 * export its check.
 */
export function authCheckOf(config: ApiConfig): AuthCheck {
  const check = checkerOf(config);
  return async (action, guards) => {
    for (const roles of guards) {
      if (await check(action, [...roles])) continue;
      if (config.authMode === 'null') return false;
      throw roles.length === 0 ? new AuthenticationError() : new AuthorizationError();
    }
    return true;
  };
}

function checkerOf({ authChecker, container }: ApiConfig): Checker['check'] {
  const given = authChecker ?? checkRoleClaims;
  // This is how type-graphql tells a class from a function.
  if (!given.prototype) return given as Checker['check'];
  const checkerClass = given as new () => Checker;
  let own: Checker | undefined;
  return async (action, roles) => {
    const source = !container || 'get' in container ? container : container(action);
    if (source) return ((await source.get(checkerClass, action)) as Checker).check(action, roles);
    own ??= new checkerClass();
    return own.check(action, roles);
  };
}
