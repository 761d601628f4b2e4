import { Column, defineConfig, Entity, Key } from 'storeweave';
import { storesFromEnvironment } from './stores';

class Account {
  @Key('int') id!: number;
  @Column('int') balance!: number;
}

@Entity({ store: 'postgres', access: 'public' })
class PostgresAccount extends Account {}

@Entity({ store: 'mongodb', access: 'public' })
class MongodbAccount extends Account {}

@Entity({ store: 'redis', access: 'public' })
class RedisAccount extends Account {}

@Entity({ store: 'cassandra', access: 'public' })
class CassandraAccount extends Account {}

export default defineConfig({
  entities: [PostgresAccount, MongodbAccount, RedisAccount, CassandraAccount],
  stores: storesFromEnvironment(),
});
