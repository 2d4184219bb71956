<!-- For /etc/clickhouse-server/config.d/. Current versions accept the old root element too. -->
<yandex>
    <remote_servers>
        <flowtab>
            <shard><replica><host>shard1.example</host><port>9000</port></replica></shard>
            <shard><replica><host>shard2.example</host><port>9000</port></replica></shard>
        </flowtab>
    </remote_servers>
</yandex>
