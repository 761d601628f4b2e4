import { Column, defineConfig, Entity, Key } from 'storeweave';
import { storesFromEnvironment } from './stores';

const stores = storesFromEnvironment();

@Entity({ store: Object.keys(stores)[0], access: 'public' })
class Item {
  @Key('int') batch!: number;
  @Key('int') position!: number;
  @Column('string', { maxLength: 80 }) name!: string;
  @Column('int') quantity!: number;
}

export default defineConfig({ entities: [Item], stores });
