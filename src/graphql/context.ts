import type { AccessContext } from '../model/access';
import type { Session } from '../session/session';

/**
 * The context that `@Ctx()` passes to your resolvers: the caller's user and tenant, and a session
 * under that caller's access rules.
 *
 * @example
 * ```ts
 * @Resolver()
 * class StockResolver {
 *   @Mutation(() => Book)
 *   async restock(@Arg('id', () => Int) id: number, @Ctx() { session }: ResolverContext) {
 *     return session.update(await session.getOrFail(Book, id), { increment: { stock: 10 } });
 *   }
 * }
 * ```
 */
export interface ResolverContext extends AccessContext {
  /**
   * The request's session. In a query it is read-only. In a mutation, all fields share its unit of
   * work, which is committed after the last of them.
   */
  readonly session: Session;
}
