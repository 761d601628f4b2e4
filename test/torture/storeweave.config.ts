import {
  Arg,
  Ctx,
  defineConfig,
  Mutation,
  Resolver,
  type EntityClass,
  type ResolverContext,
} from 'storeweave';
import { killAtPrepareWhenSignalled } from './aimed-kill';
import { entitiesOf, typeName } from './layout';
import { sabotage } from './sabotage';
import type { ServerSetup } from './servers';

const setup = JSON.parse(process.env.TORTURE_SETUP!) as ServerSetup;
const entities = entitiesOf(setup.allStores, Object.keys(setup.urls));
const entity = <T extends object>(kind: string, store: string) =>
  entities.get(typeName(kind, store)) as EntityClass<T>;

/** Each reads two stores and writes one, so that two at once skew unless they are serializable. */
@Resolver()
class SkewResolver {
  @Mutation(() => Boolean)
  async leaveDuty(
    @Arg('id', () => String) id: string,
    @Arg('own', () => String) own: string,
    @Arg('other', () => String) other: string,
    @Ctx() { session }: ResolverContext,
  ) {
    const dutyIn = (store: string) =>
      session.getOrFail(entity<{ id: string; onCall: boolean }>('Duty', store), id);
    const [mine, theirs] = await Promise.all([dutyIn(own), dutyIn(other)]);
    if (theirs.onCall) mine.onCall = false;
    return theirs.onCall;
  }

  @Mutation(() => Boolean)
  async book(
    @Arg('id', () => String) slot: string,
    @Arg('own', () => String) own: string,
    @Arg('other', () => String) other: string,
    @Ctx() { session }: ResolverContext,
  ) {
    const bookingIn = (store: string) => entity<{ id: string; slot: string }>('Booking', store);
    const counts = await Promise.all(
      [own, other].map((store) =>
        session.count(bookingIn(store), { where: { slot: { eq: slot } } }),
      ),
    );
    const free = counts.every((count) => count === 0);
    if (free) session.create(bookingIn(own), { id: slot, slot });
    return free;
  }
}

killAtPrepareWhenSignalled();
if (setup.sabotage) sabotage(setup.sabotage);

export default defineConfig({
  entities: [...entities.values()],
  resolvers: [SkewResolver],
  stores: setup.urls,
  commit: { leaseMs: setup.leaseMs },
  logging: { level: 'warn' },
});
