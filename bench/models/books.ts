// The same two tables twice in one store, to be filled to different sizes.
import {
  Column,
  defineConfig,
  Entity,
  Key,
  ManyToOne,
  OneToMany,
  type Collection,
  type Ref,
} from 'storeweave';
import { storesFromEnvironment } from './stores';

const stores = storesFromEnvironment();
const options = { store: Object.keys(stores)[0], access: 'public' } as const;

class Book {
  @Key('int') id!: number;
  @Column('int') rackId!: number;
  @Column('string', { maxLength: 80 }) title!: string;
}

@Entity(options)
class SmallRack {
  @Key('int') id!: number;
  @OneToMany(() => SmallBook, { by: 'rackId' }) books!: Collection<SmallBook>;
}

@Entity(options)
class SmallBook extends Book {
  @ManyToOne(() => SmallRack, { by: 'rackId' }) rack!: Ref<SmallRack>;
}

@Entity(options)
class LargeRack {
  @Key('int') id!: number;
  @OneToMany(() => LargeBook, { by: 'rackId' }) books!: Collection<LargeBook>;
}

@Entity(options)
class LargeBook extends Book {
  @ManyToOne(() => LargeRack, { by: 'rackId' }) rack!: Ref<LargeRack>;
}

export default defineConfig({ entities: [SmallRack, SmallBook, LargeRack, LargeBook], stores });
