import type { AccessContext } from '../model/access';
import type { Session } from '../session/session';

/** What `@Ctx()` gives a resolver. */
export interface ResolverContext extends AccessContext {
  /** Read-only in a query. In a mutation, the one unit of work that all its fields share. */
  readonly session: Session;
}
