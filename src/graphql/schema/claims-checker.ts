import type { AuthChecker } from 'type-graphql';
import type { ResolverContext } from '../context';

/**
 * The default `@Authorized` check: there is a user, and if roles are named, the user's `role` or
 * `roles` claim has one of them.
 */
export const checkRoleClaims: AuthChecker<ResolverContext, unknown> = (
  { context: { user } },
  roles,
) => {
  if (!user) return false;
  const held = [user.role, user.roles].flat();
  return roles.length === 0 || roles.some((role) => role !== undefined && held.includes(role));
};
