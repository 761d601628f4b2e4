import type { AuthChecker } from 'type-graphql';
import type { ResolverContext } from '../context';

/** The default meaning of `@Authorized`: there is a user, whose `role` or `roles` claim has one of any roles named. */
export const checkRoleClaims: AuthChecker<ResolverContext, unknown> = ({ context: { user } }, roles) => {
  if (!user) return false;
  const held = [user.role, user.roles].flat();
  return roles.length === 0 || roles.some((role) => role !== undefined && held.includes(role));
};
