-- A store as release 0.1.0 wrote it. Every later release must open it, so never make it anew.
BEGIN TRANSACTION;
CREATE TABLE bodies (
        record INTEGER PRIMARY KEY,
        sha256 TEXT NOT NULL,
        signer TEXT NOT NULL,
        signature BLOB NOT NULL,
        body TEXT NOT NULL
    );
INSERT INTO "bodies" VALUES(1,'7cff4e47014afff6e5552e17922bc79350a71b1c0bf49dec7a2aa01fe10dbc12','66a2065b5358dd864aa5ad1dd726f4f5',X'F8F3E692690E4850A6F648A4569795492D036E2DED912AE6311AF232F1EF38A843C3BAE27F60358B8F9FD832FE2BEC6A1BA911D70721BDC21D0B5717996C0501','{"format":1,"id":"73c9856a-3fbd-4eb4-87d7-42c779e93d90","station":"line-1","sequence":1,"slot":1,"attempt":1,"kind":"production","serial":"A0001","model":"sum1356m","model_title":"SUM-1356M","plan":"end-of-line","lot":"L1","firmware":"1.4","operator":"op-7","verdict":"FAIL","simulated":true,"reasons":[{"verdict":"FAIL","check":"read_distance","text":"Read distance 31.0 mm is out of limits.","hint":"Check the antenna and its solder joints."}],"started_at":"2026-03-02T08:00:00Z","duration_s":6.0,"clock_synchronised":true,"measurements":[{"name":"startup_time","title":"Start-up time","value":407.534,"unit":"ms","low":200,"high":500,"equals":null,"uncertainty":10.0,"at_least":false,"outcome":"PASS","decision":"guarded","source":"datasheet","provisional":false,"note":"","readings":[{"value":407.534,"uncertainty":10.0,"at_least":false,"outcome":"PASS","at_s":0.5,"step":"test_unit","detail":"","repeated":false}]},{"name":"current_idle","title":"Current, field off","value":14.302,"unit":"mA","low":8,"high":25,"equals":null,"uncertainty":0.3,"at_least":false,"outcome":"PASS","decision":"guarded","source":"house","provisional":false,"note":"","readings":[{"value":14.302,"uncertainty":0.3,"at_least":false,"outcome":"PASS","at_s":0.5,"step":"test_unit","detail":"","repeated":false}]},{"name":"current_field_on","title":"Current, field on","value":76.641,"unit":"mA","low":null,"high":120,"equals":null,"uncertainty":0.4,"at_least":false,"outcome":"PASS","decision":"guarded","source":"datasheet","provisional":false,"note":"","readings":[{"value":76.641,"uncertainty":0.4,"at_least":false,"outcome":"PASS","at_s":0.5,"step":"test_unit","detail":"","repeated":false}]},{"name":"read_distance","title":"Read distance","value":31.0,"unit":"mm","low":40,"high":null,"equals":null,"uncertainty":1.0,"at_least":false,"outcome":"FAIL","decision":"guarded","source":"datasheet","provisional":false,"note":"","readings":[{"value":31.0,"uncertainty":1.0,"at_least":false,"outcome":"FAIL","at_s":0.5,"step":"test_unit","detail":"","repeated":false}]},{"name":"icc_delay","title":"ICC delay","value":54.918,"unit":"ms","low":null,"high":150,"equals":null,"uncertainty":5.0,"at_least":false,"outcome":"PASS","decision":"guarded","source":"house","provisional":false,"note":"","readings":[{"value":54.918,"uncertainty":5.0,"at_least":false,"outcome":"PASS","at_s":0.5,"step":"test_unit","detail":"","repeated":false}]},{"name":"card_uid","title":"Card UID","value":"0A1B2C3D","unit":"","low":null,"high":null,"equals":"0A1B2C3D","uncertainty":null,"at_least":false,"outcome":"PASS","decision":"guarded","source":"datasheet","provisional":false,"note":"","readings":[{"value":"0A1B2C3D","uncertainty":null,"at_least":false,"outcome":"PASS","at_s":0.5,"step":"test_unit","detail":"","repeated":false}]},{"name":"purse_increment","title":"Purse increment","value":2147483601,"unit":"","low":null,"high":null,"equals":2147483601,"uncertainty":null,"at_least":false,"outcome":"PASS","decision":"guarded","source":"datasheet","provisional":false,"note":"","readings":[{"value":2147483601,"uncertainty":null,"at_least":false,"outcome":"PASS","at_s":0.5,"step":"test_unit","detail":"","repeated":false}]},{"name":"port_switch","title":"Port switch","value":true,"unit":"","low":null,"high":null,"equals":true,"uncertainty":null,"at_least":false,"outcome":"PASS","decision":"guarded","source":"datasheet","provisional":false,"note":"","readings":[{"value":true,"uncertainty":null,"at_least":false,"outcome":"PASS","at_s":0.5,"step":"test_unit","detail":"","repeated":false}]}],"steps":[{"name":"test_unit","title":"Test the unit","outcome":"FAIL","start_s":0.0,"duration_s":6.0,"message":"","measures":[]}],"points":[{"plot":"current","series":"field on","x":4.55,"y":70.97999999999999,"uncertainty":0.4},{"plot":"current","series":"field on","x":5.0,"y":78.0,"uncertainty":0.4},{"plot":"current","series":"field on","x":5.45,"y":85.02,"uncertainty":0.4}],"shipping_state":"confirmed","waivers":[],"not_applicable":[],"not_tested":[],"notes":[],"conditions":{"fixture":"Bench 1","antenna":"SUM-TX02","card":"S50 0A1B2C3D"},"instruments":[{"role":"supply","name":"psu","identity":"Keysight Technologies,E36312A,MY00000001,2.1.0","calibration_due":"2030-01-01"}],"limits":{"revision":"A","sha256":"5e5e5e5e5e5e5e5e5e5e5e5e5e5e5e5e5e5e5e5e5e5e5e5e5e5e5e5e5e5e5e5e","accepted_by":""},"software":{"rfid-rig":"0.1.0"},"previous":"","trace":"75647b18c7a4b1283ba85f790d46fe3c9895696814afd92073863aa468c9835c","certificate":"certificates/2026-03/02/A0001_SIMULATED-FAIL_000001_73c9856a.html"}');
INSERT INTO "bodies" VALUES(2,'5c124b47be65ac261b0ddb51f030037eeeb3870e58d8f3039b8634a24544763c','66a2065b5358dd864aa5ad1dd726f4f5',X'B83522279066A709505BF6646099D570B23311CBA6EEED5BB846B008FDD5F547F6FDEAE97E2263B4D780EDD2E1F1811C9650EFE9326A544A5DCB674B6CC4D90F','{"format":1,"id":"4755aa04-29e0-4809-b1ae-4b2710a0e60a","station":"line-1","sequence":2,"slot":1,"attempt":2,"kind":"production","serial":"A0001","model":"sum1356m","model_title":"SUM-1356M","plan":"end-of-line","lot":"L1","firmware":"1.4","operator":"op-7","verdict":"PASS","simulated":true,"reasons":[],"started_at":"2026-03-02T08:01:00Z","duration_s":6.1,"clock_synchronised":true,"measurements":[{"name":"startup_time","title":"Start-up time","value":410.305,"unit":"ms","low":200,"high":500,"equals":null,"uncertainty":10.0,"at_least":false,"outcome":"PASS","decision":"guarded","source":"datasheet","provisional":false,"note":"","readings":[{"value":410.305,"uncertainty":10.0,"at_least":false,"outcome":"PASS","at_s":0.5,"step":"test_unit","detail":"","repeated":false}]},{"name":"current_idle","title":"Current, field off","value":15.725,"unit":"mA","low":8,"high":25,"equals":null,"uncertainty":0.3,"at_least":false,"outcome":"PASS","decision":"guarded","source":"house","provisional":false,"note":"","readings":[{"value":15.725,"uncertainty":0.3,"at_least":false,"outcome":"PASS","at_s":0.5,"step":"test_unit","detail":"","repeated":false}]},{"name":"current_field_on","title":"Current, field on","value":78.133,"unit":"mA","low":null,"high":120,"equals":null,"uncertainty":0.4,"at_least":false,"outcome":"PASS","decision":"guarded","source":"datasheet","provisional":false,"note":"","readings":[{"value":78.133,"uncertainty":0.4,"at_least":false,"outcome":"PASS","at_s":0.5,"step":"test_unit","detail":"","repeated":false}]},{"name":"read_distance","title":"Read distance","value":56.471,"unit":"mm","low":40,"high":null,"equals":null,"uncertainty":1.0,"at_least":false,"outcome":"PASS","decision":"guarded","source":"datasheet","provisional":false,"note":"","readings":[{"value":56.471,"uncertainty":1.0,"at_least":false,"outcome":"PASS","at_s":0.5,"step":"test_unit","detail":"","repeated":false}]},{"name":"icc_delay","title":"ICC delay","value":54.539,"unit":"ms","low":null,"high":150,"equals":null,"uncertainty":5.0,"at_least":false,"outcome":"PASS","decision":"guarded","source":"house","provisional":false,"note":"","readings":[{"value":54.539,"uncertainty":5.0,"at_least":false,"outcome":"PASS","at_s":0.5,"step":"test_unit","detail":"","repeated":false}]},{"name":"card_uid","title":"Card UID","value":"0A1B2C3D","unit":"","low":null,"high":null,"equals":"0A1B2C3D","uncertainty":null,"at_least":false,"outcome":"PASS","decision":"guarded","source":"datasheet","provisional":false,"note":"","readings":[{"value":"0A1B2C3D","uncertainty":null,"at_least":false,"outcome":"PASS","at_s":0.5,"step":"test_unit","detail":"","repeated":false}]},{"name":"purse_increment","title":"Purse increment","value":2147483601,"unit":"","low":null,"high":null,"equals":2147483601,"uncertainty":null,"at_least":false,"outcome":"PASS","decision":"guarded","source":"datasheet","provisional":false,"note":"","readings":[{"value":2147483601,"uncertainty":null,"at_least":false,"outcome":"PASS","at_s":0.5,"step":"test_unit","detail":"","repeated":false}]},{"name":"port_switch","title":"Port switch","value":true,"unit":"","low":null,"high":null,"equals":true,"uncertainty":null,"at_least":false,"outcome":"PASS","decision":"guarded","source":"datasheet","provisional":false,"note":"","readings":[{"value":true,"uncertainty":null,"at_least":false,"outcome":"PASS","at_s":0.5,"step":"test_unit","detail":"","repeated":false}]}],"steps":[{"name":"test_unit","title":"Test the unit","outcome":"PASS","start_s":0.0,"duration_s":6.0,"message":"","measures":[]}],"points":[{"plot":"current","series":"field on","x":4.55,"y":70.97999999999999,"uncertainty":0.4},{"plot":"current","series":"field on","x":5.0,"y":78.0,"uncertainty":0.4},{"plot":"current","series":"field on","x":5.45,"y":85.02,"uncertainty":0.4}],"shipping_state":"confirmed","waivers":[{"name":"reset_time","title":"Reset time","reason":"No reset line."}],"not_applicable":["Baud rate change: no such command"],"not_tested":[],"notes":["Recovers from upsets."],"conditions":{"fixture":"Bench 1","antenna":"SUM-TX02","card":"S50 0A1B2C3D"},"instruments":[{"role":"supply","name":"psu","identity":"Keysight Technologies,E36312A,MY00000001,2.1.0","calibration_due":"2030-01-01"}],"limits":{"revision":"A","sha256":"5e5e5e5e5e5e5e5e5e5e5e5e5e5e5e5e5e5e5e5e5e5e5e5e5e5e5e5e5e5e5e5e","accepted_by":""},"software":{"rfid-rig":"0.1.0"},"previous":"7cff4e47014afff6e5552e17922bc79350a71b1c0bf49dec7a2aa01fe10dbc12","trace":"1f47dd17760c174c15aba8af431b6d01f687659866de36dad55dc33ebfa57636","certificate":"certificates/2026-03/02/A0001_SIMULATED-PASS_000002_4755aa04.html"}');
CREATE TABLE documents (
        sequence INTEGER PRIMARY KEY,
        kind TEXT NOT NULL,
        key TEXT NOT NULL,
        created_at TEXT NOT NULL,
        sha256 TEXT NOT NULL,
        signer TEXT NOT NULL,
        signature BLOB NOT NULL,
        body TEXT NOT NULL
    );
INSERT INTO "documents" VALUES(1,'sample','L1','2026-12-25T00:08:02.602483+00:00','cfe22a5955d68abe0936dfe6671d3a3cd5f858608daaf397d6c2757a80bb358b','66a2065b5358dd864aa5ad1dd726f4f5',X'EA70A148EB166510E125B6BC4DF2ABA942B33EA6B85AFF0EED397F96C6091DE4514A92097EF85C863D02E2AD922C384A63B6DA8BA77A2F8F8F85185D3865B30F','{"format":1,"sequence":1,"kind":"sample","key":"L1","created_at":"2026-12-25T00:08:02.602483Z","body":{"state":"open"},"previous":""}');
CREATE TABLE layouts (layout INTEGER PRIMARY KEY, description TEXT NOT NULL);
INSERT INTO "layouts" VALUES(8688613598600274622,'[["startup_time", "Start-up time", "ms", 200, 500, "datasheet"], ["current_idle", "Current, field off", "mA", 8, 25, "house"], ["current_field_on", "Current, field on", "mA", null, 120, "datasheet"], ["read_distance", "Read distance", "mm", 40, null, "datasheet"], ["icc_delay", "ICC delay", "ms", null, 150, "house"]]');
CREATE TABLE measurements (
        record INTEGER NOT NULL,
        position INTEGER NOT NULL,
        name TEXT NOT NULL,
        value REAL,
        text TEXT,
        unit TEXT NOT NULL,
        low REAL,
        high REAL,
        uncertainty REAL,
        at_least INTEGER NOT NULL,
        outcome TEXT NOT NULL,
        PRIMARY KEY (record, position)
    ) WITHOUT ROWID;
INSERT INTO "measurements" VALUES(1,1,'startup_time',407.534,NULL,'ms',200.0,500.0,10.0,0,'PASS');
INSERT INTO "measurements" VALUES(1,2,'current_idle',14.302,NULL,'mA',8.0,25.0,0.3,0,'PASS');
INSERT INTO "measurements" VALUES(1,3,'current_field_on',76.641,NULL,'mA',NULL,120.0,0.4,0,'PASS');
INSERT INTO "measurements" VALUES(1,4,'read_distance',31.0,NULL,'mm',40.0,NULL,1.0,0,'FAIL');
INSERT INTO "measurements" VALUES(1,5,'icc_delay',54.918,NULL,'ms',NULL,150.0,5.0,0,'PASS');
INSERT INTO "measurements" VALUES(1,6,'card_uid',NULL,'0A1B2C3D','',NULL,NULL,NULL,0,'PASS');
INSERT INTO "measurements" VALUES(1,7,'purse_increment',2147483601.0,NULL,'',NULL,NULL,NULL,0,'PASS');
INSERT INTO "measurements" VALUES(1,8,'port_switch',1.0,NULL,'',NULL,NULL,NULL,0,'PASS');
INSERT INTO "measurements" VALUES(2,1,'startup_time',410.305,NULL,'ms',200.0,500.0,10.0,0,'PASS');
INSERT INTO "measurements" VALUES(2,2,'current_idle',15.725,NULL,'mA',8.0,25.0,0.3,0,'PASS');
INSERT INTO "measurements" VALUES(2,3,'current_field_on',78.133,NULL,'mA',NULL,120.0,0.4,0,'PASS');
INSERT INTO "measurements" VALUES(2,4,'read_distance',56.471,NULL,'mm',40.0,NULL,1.0,0,'PASS');
INSERT INTO "measurements" VALUES(2,5,'icc_delay',54.539,NULL,'ms',NULL,150.0,5.0,0,'PASS');
INSERT INTO "measurements" VALUES(2,6,'card_uid',NULL,'0A1B2C3D','',NULL,NULL,NULL,0,'PASS');
INSERT INTO "measurements" VALUES(2,7,'purse_increment',2147483601.0,NULL,'',NULL,NULL,NULL,0,'PASS');
INSERT INTO "measurements" VALUES(2,8,'port_switch',1.0,NULL,'',NULL,NULL,NULL,0,'PASS');
CREATE TABLE packed_values (record INTEGER PRIMARY KEY, layout INTEGER NOT NULL, packed BLOB NOT NULL);
INSERT INTO "packed_values" VALUES(1,8688613598600274622,X'068195438B787940B4C876BE9F9A2C401B2FDD24062953400000000000003F402FDD240681754B40');
INSERT INTO "packed_values" VALUES(2,8688613598600274622,X'7B14AE47E1A479403333333333732F408D976E12838853403F355EBA493C4C40A245B6F3FD444B40');
CREATE TABLE records (
        sequence INTEGER PRIMARY KEY,
        id TEXT NOT NULL UNIQUE,
        station TEXT NOT NULL,
        slot INTEGER NOT NULL,
        attempt INTEGER NOT NULL,
        kind TEXT NOT NULL,
        serial TEXT NOT NULL,
        model TEXT NOT NULL,
        plan TEXT NOT NULL,
        lot TEXT,
        firmware TEXT,
        operator TEXT NOT NULL,
        verdict TEXT NOT NULL,
        simulated INTEGER NOT NULL,
        started_at TEXT NOT NULL,
        duration_s REAL NOT NULL,
        cause TEXT,
        certificate TEXT NOT NULL
    );
INSERT INTO "records" VALUES(1,'73c9856a-3fbd-4eb4-87d7-42c779e93d90','line-1',1,1,'production','A0001','sum1356m','end-of-line','L1','1.4','op-7','FAIL',1,'2026-03-02T08:00:00.000000+00:00',6.0,'read_distance','certificates/2026-03/02/A0001_SIMULATED-FAIL_000001_73c9856a.html');
INSERT INTO "records" VALUES(2,'4755aa04-29e0-4809-b1ae-4b2710a0e60a','line-1',1,2,'production','A0001','sum1356m','end-of-line','L1','1.4','op-7','PASS',1,'2026-03-02T08:01:00.000000+00:00',6.1,NULL,'certificates/2026-03/02/A0001_SIMULATED-PASS_000002_4755aa04.html');
CREATE TABLE traces (sha256 TEXT NOT NULL UNIQUE, compressed BLOB NOT NULL);
INSERT INTO "traces" VALUES('75647b18c7a4b1283ba85f790d46fe3c9895696814afd92073863aa468c9835c',X'1F8B080000000000000353505030D033000285D2C4A212053B0547470527270503230523030523232E05B0BCA1A1315E792323331CF20052E344D360000000');
INSERT INTO "traces" VALUES('1f47dd17760c174c15aba8af431b6d01f687659866de36dad55dc33ebfa57636',X'1F8B080000000000000353505030D033000285D2C4A212053B0547470527270503230523030523232E05B0BCA1A1315E79232333BCF2C6C69638E401F7B29A2880000000');
CREATE INDEX records_by_serial ON records (serial);
CREATE INDEX records_by_time ON records (started_at);
CREATE INDEX records_by_lot ON records (lot) WHERE lot IS NOT NULL;
CREATE INDEX documents_by_key ON documents (kind, key);
COMMIT;
PRAGMA user_version = 1;
