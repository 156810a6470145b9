AWSTemplateFormatVersion: "2010-09-09"
Transform: AWS::Serverless-2016-10-31
Description: Tidings, notification webhooks with dead letters that redeliver themselves

Parameters:
  Architecture:
    Description: >-
      Processor of the functions. sam build must see the same value, so set it under
      [default.global.parameters] in samconfig.toml.
    Type: String
    Default: x86_64
    AllowedValues: [x86_64, arm64]

  RetentionDays:
    Description: Days that events and dead letters are kept.
    Type: String # A Number may have a fraction, with which no function would start.
    Default: "30"
    AllowedPattern: "[1-9][0-9]{0,2}|[12][0-9]{3}|3[0-5][0-9]{2}|36[0-4][0-9]|3650"
    ConstraintDescription: must be a whole number from 1 to 3650

  AllowedNetworks:
    Description: Private networks that receivers may be in, as comma-separated CIDRs, or none.
    Type: String
    Default: none
    MaxLength: 400
    # IPv4 or IPv6 entries. A comma at the end is refused: SAM leaves one when it cuts at a space.
    AllowedPattern: "none|((^|,) *(\
      ((25[0-5]|2[0-4][0-9]|1[0-9]{2}|[1-9]?[0-9])[.]){3}(25[0-5]|2[0-4][0-9]|1[0-9]{2}|[1-9]?[0-9])\
      (/(3[0-2]|[12]?[0-9]))?|\
      ([0-9A-Fa-f]{1,4}(:[0-9A-Fa-f]{1,4}){7}|\
      ([0-9A-Fa-f]{1,4}(:[0-9A-Fa-f]{1,4}){0,6})?::([0-9A-Fa-f]{1,4}(:[0-9A-Fa-f]{1,4}){0,6})?)\
      (([.][0-9]{1,3}){3})?(/(12[0-8]|1[01][0-9]|[1-9]?[0-9]))?\
      ) *)*"
    ConstraintDescription: >-
      must be none, or CIDRs such as 10.0.0.0/16,fd00::/8. On the command line SAM cuts a value at
      its first space, so set it in samconfig.toml

  ExtraCaPem:
    Description: A private certificate authority to trust for receivers, as PEM.
    Type: String
    Default: ""
    MaxLength: 2400 # Lambda allows 4 KB for all variables together.
    AllowedPattern: '\s*|[\s\S]*-----BEGIN CERTIFICATE-----[A-Za-z0-9+/=\s\\]+-----END CERTIFICATE-----[^-]*'
    ConstraintDescription: >-
      must be whole PEM certificates. On the command line SAM cuts a value at its first space, so
      set it in samconfig.toml

  SenderConcurrency:
    Description: >-
      Most invocations of the sender at once, for each of its two queues.
    Type: Number
    Default: 50
    MinValue: 2
    MaxValue: 1000

  WorkerConcurrency:
    Description: >-
      Most workers at once. Each webhook that has a run, or deliveries waiting under a limit, takes one.
    Type: Number
    Default: 200
    MinValue: 2
    MaxValue: 1000

  InboxConcurrency:
    Description: Most invocations of ingest at once for the inbox queue.
    Type: Number
    Default: 50
    MinValue: 2
    MaxValue: 1000

  EventPattern:
    Description: An EventBridge pattern, as JSON. The events that match it are sent to the inbox.
    Type: String
    Default: ""
    AllowedPattern: '(\s*[{]\s*"[\s\S]*[}]\s*)?'
    ConstraintDescription: >-
      must be a JSON object. On the command line SAM cuts a value at its first space, so set it in
      samconfig.toml

  EventBusName:
    Description: The bus that EventPattern is matched on.
    Type: String
    Default: default

  InboxTopicArn:
    Description: An SNS topic in the stack's region. Its messages are sent to the inbox.
    Type: String
    Default: ""
    AllowedPattern: "(arn:[a-z-]+:sns:[a-z0-9-]+:[0-9]{12}:[A-Za-z0-9_-]+)?"
    ConstraintDescription: must be the ARN of a standard SNS topic

  AlarmEmail:
    Description: Address that gets the alarms. It is asked to confirm first.
    Type: String
    Default: ""

  SubnetIds:
    Description: >-
      Private subnets to call receivers from, comma-separated. They need a NAT gateway or VPC
      endpoints.
    Type: CommaDelimitedList
    Default: ""

  SecurityGroupIds:
    Description: Security groups for those subnets, comma-separated.
    Type: CommaDelimitedList
    Default: ""

  DomainName:
    Description: A name of your own for the API and the console, such as hooks.example.com.
    Type: String
    Default: ""
    AllowedPattern: "(([a-z0-9-]+[.])+[a-z0-9-]+)?"
    ConstraintDescription: must be a host name in lower case, with no scheme or path

  CertificateArn:
    Description: An ACM certificate for DomainName, in the stack's region.
    Type: String
    Default: ""

  HostedZoneId:
    Description: A Route 53 zone in which to make DomainName's record. Leave it empty to make your own.
    Type: String
    Default: ""

Rules:
  SubnetsComeWithSecurityGroups:
    RuleCondition: !Not
      - Fn::Contains: [!Ref SubnetIds, ""]
    Assertions:
      - Assert: !Not
          - Fn::Contains: [!Ref SecurityGroupIds, ""]
        AssertDescription: Give SecurityGroupIds together with SubnetIds, with no spaces.
  SubnetsAreWhole: # SAM cuts "a, b" at the space, which leaves an empty entry.
    Assertions:
      - Assert: !Or
          - !Not
            - Fn::Contains: [!Ref SubnetIds, ""]
          - Fn::EachMemberEquals: [!Ref SubnetIds, ""]
        AssertDescription: SubnetIds has an empty entry. Write the list with no spaces.
  DomainComesWithCertificate:
    RuleCondition: !Not [!Equals [!Ref DomainName, ""]]
    Assertions:
      - Assert: !Not [!Equals [!Ref CertificateArn, ""]]
        AssertDescription: Give CertificateArn together with DomainName.
  CertificateAndZoneComeWithDomain:
    RuleCondition: !Equals [!Ref DomainName, ""]
    Assertions:
      - Assert: !And [!Equals [!Ref CertificateArn, ""], !Equals [!Ref HostedZoneId, ""]]
        AssertDescription: CertificateArn and HostedZoneId need a DomainName.
  BusComesWithPattern:
    RuleCondition: !Equals [!Ref EventPattern, ""]
    Assertions:
      - Assert: !Or [!Equals [!Ref EventBusName, default], !Equals [!Ref EventBusName, ""]]
        AssertDescription: EventBusName needs an EventPattern.

Conditions:
  HasInboxRule: !Not [!Equals [!Ref EventPattern, ""]]
  HasInboxTopic: !Not [!Equals [!Ref InboxTopicArn, ""]]
  HasInboxFeed: !Or [!Condition HasInboxRule, !Condition HasInboxTopic]
  HasDomain: !Not [!Equals [!Ref DomainName, ""]]
  HasHostedZone: !And [!Condition HasDomain, !Not [!Equals [!Ref HostedZoneId, ""]]]
  HasAlarmEmail: !Not [!Equals [!Ref AlarmEmail, ""]]
  InVpc: !Not [!Equals [!Select [0, !Ref SubnetIds], ""]]

Globals:
  Function:
    Runtime: provided.al2023
    Handler: bootstrap
    Architectures:
      - !Ref Architecture
    Environment:
      Variables:
        CONFIG_TABLE: !Ref ConfigTable
        EVENTS_TABLE: !Ref EventsTable
        DEAD_LETTERS_TABLE: !Ref DeadLettersTable
        ACTIVITY_TABLE: !Ref ActivityTable
        DELIVERY_QUEUE_URL: !Ref DeliveryQueue
        SLOW_QUEUE_URL: !Ref SlowQueue
        RUN_QUEUE_URL: !Ref RunQueue
        FAULT_QUEUE_URL: !Ref FaultQueue
        ADMIN_KEY_SECRET: !Ref AdminKeySecret
        ENCRYPTION_KEY_SECRET: !Ref EncryptionKeySecret
        RETENTION_DAYS: !Ref RetentionDays
        HEALTH_WINDOW_SECONDS: "300"
        ALLOWED_NETWORKS: !Ref AllowedNetworks
        EXTRA_CA_PEM: !Ref ExtraCaPem
        STACK_NAME: !Ref AWS::StackName
        # Unset on AWS. It is here because sam local overrides only declared variables.
        AWS_ENDPOINT_URL: !Ref AWS::NoValue

Resources:
  Api:
    Type: AWS::Serverless::HttpApi
    Properties:
      StageName: $default
      DefaultRouteSettings:
        ThrottlingRateLimit: 2000
        ThrottlingBurstLimit: 1000
      AccessLogSettings:
        DestinationArn: !GetAtt ApiLogs.Arn
        # No header and no query string, where keys and searches are. $context.path has neither.
        Format: >-
          {"time":$context.requestTimeEpoch,"requestId":"$context.requestId",
          "ip":"$context.identity.sourceIp","method":"$context.httpMethod","path":"$context.path",
          "status":"$context.status","ms":"$context.responseLatency",
          "error":"$context.integrationErrorMessage"}

  ApiLogs:
    Type: AWS::Logs::LogGroup
    Properties:
      # Under this prefix a group takes no room in the account's one policy for log delivery.
      LogGroupName: !Sub /aws/vendedlogs/${AWS::StackName}/api
      RetentionInDays: 30

  Domain:
    Type: AWS::ApiGatewayV2::DomainName
    Condition: HasDomain
    Metadata:
      cfn-lint:
        config:
          ignore_checks: [W1030] # It sees CertificateArn's empty default, but not the rule against it.
    Properties:
      DomainName: !Ref DomainName
      DomainNameConfigurations:
        - CertificateArn: !Ref CertificateArn
          EndpointType: REGIONAL
          SecurityPolicy: TLS_1_2

  DomainMapping:
    Type: AWS::ApiGatewayV2::ApiMapping
    Condition: HasDomain
    Properties:
      DomainName: !Ref Domain
      ApiId: !Ref Api
      Stage: !Ref Api.Stage

  DomainRecord:
    Type: AWS::Route53::RecordSet
    Condition: HasHostedZone
    Properties:
      HostedZoneId: !Ref HostedZoneId
      Name: !Ref DomainName
      Type: A
      AliasTarget:
        DNSName: !GetAtt Domain.RegionalDomainName
        HostedZoneId: !GetAtt Domain.RegionalHostedZoneId

  # Functions. All build from the workspace root, so that they share one build of the dependencies.
  IngestFunction:
    Type: AWS::Serverless::Function
    Metadata:
      BuildMethod: rust-cargolambda
      BuildProperties:
        Binary: tidings-ingest
    Properties:
      CodeUri: .
      MemorySize: 512
      Timeout: 29
      Role: !GetAtt IngestRole.Arn
      LoggingConfig:
        LogGroup: !Ref IngestLogs
      Events:
        Publish:
          Type: HttpApi
          Properties:
            ApiId: !Ref Api
            Method: POST
            Path: /v1.0/events
        SourceEvents:
          Type: HttpApi
          Properties:
            ApiId: !Ref Api
            Method: POST
            Path: "/v1.0/sources/{id}"
        SourceVerification:
          Type: HttpApi
          Properties:
            ApiId: !Ref Api
            Method: GET
            Path: "/v1.0/sources/{id}"
        SourceValidation:
          Type: HttpApi
          Properties:
            ApiId: !Ref Api
            Method: OPTIONS
            Path: "/v1.0/sources/{id}"
        Inbox:
          Type: SQS
          Properties:
            Queue: !GetAtt InboxQueue.Arn
            BatchSize: 10
            FunctionResponseTypes:
              - ReportBatchItemFailures
            ScalingConfig:
              MaximumConcurrency: !Ref InboxConcurrency

  SenderFunction:
    Type: AWS::Serverless::Function
    Metadata:
      BuildMethod: rust-cargolambda
      BuildProperties:
        Binary: tidings-sender
    Properties:
      CodeUri: .
      MemorySize: 256
      Timeout: 60
      Role: !GetAtt SenderRole.Arn
      LoggingConfig:
        LogGroup: !Ref SenderLogs
      VpcConfig: !If
        - InVpc
        - SubnetIds: !Ref SubnetIds
          SecurityGroupIds: !Ref SecurityGroupIds
        - !Ref AWS::NoValue
      RecursiveLoop: Allow # A retry is a new message, and Lambda would cut the chain near 16.
      Events:
        Deliveries:
          Type: SQS
          Properties:
            Queue: !GetAtt DeliveryQueue.Arn
            BatchSize: 10
            FunctionResponseTypes:
              - ReportBatchItemFailures
            ScalingConfig:
              MaximumConcurrency: !Ref SenderConcurrency
        SlowDeliveries:
          Type: SQS
          Properties:
            Queue: !GetAtt SlowQueue.Arn
            BatchSize: 10
            FunctionResponseTypes:
              - ReportBatchItemFailures
            ScalingConfig:
              MaximumConcurrency: !Ref SenderConcurrency

  ReconcilerFunction:
    Type: AWS::Serverless::Function
    Metadata:
      BuildMethod: rust-cargolambda
      BuildProperties:
        Binary: tidings-reconciler
    Properties:
      CodeUri: .
      MemorySize: 256
      Timeout: 720 # A worker's slice of 10 minutes, and its last calls.
      Role: !GetAtt ReconcilerRole.Arn
      LoggingConfig:
        LogGroup: !Ref ReconcilerLogs
      VpcConfig: !If
        - InVpc
        - SubnetIds: !Ref SubnetIds
          SecurityGroupIds: !Ref SecurityGroupIds
        - !Ref AWS::NoValue
      RecursiveLoop: Allow # Each worker queues the nudge for the next.
      Events:
        StartRun:
          Type: HttpApi
          Properties:
            ApiId: !Ref Api
            Method: POST
            Path: "/config/v1.0/webhooks/{id}/deadletters/flush"
        ShowRun:
          Type: HttpApi
          Properties:
            ApiId: !Ref Api
            Method: GET
            Path: "/config/v1.0/webhooks/{id}/deadletters/flush"
        CancelRun:
          Type: HttpApi
          Properties:
            ApiId: !Ref Api
            Method: DELETE
            Path: "/config/v1.0/webhooks/{id}/deadletters/flush"
        Nudges:
          Type: SQS
          Properties:
            Queue: !GetAtt RunQueue.Arn
            BatchSize: 1
            FunctionResponseTypes:
              - ReportBatchItemFailures
            ScalingConfig:
              MaximumConcurrency: !Ref WorkerConcurrency
        Tick: # Named, because SAM's default name would be the same in every stack.
          Type: ScheduleV2
          Properties:
            Name: !Ref ReconcilerFunction
            ScheduleExpression: rate(1 minute)
            Input: '{"tick": true}'

  AdminFunction:
    Type: AWS::Serverless::Function
    Metadata:
      BuildMethod: rust-cargolambda
      BuildProperties:
        Binary: tidings-admin
    Properties:
      CodeUri: .
      MemorySize: 512
      Timeout: 29
      Role: !GetAtt AdminRole.Arn
      LoggingConfig:
        LogGroup: !Ref AdminLogs
      VpcConfig: !If
        - InVpc
        - SubnetIds: !Ref SubnetIds
          SecurityGroupIds: !Ref SecurityGroupIds
        - !Ref AWS::NoValue
      Events:
        EverythingElse: # No path: the $default route.
          Type: HttpApi
          Properties:
            ApiId: !Ref Api

  IngestLogs:
    Type: AWS::Logs::LogGroup
    Properties:
      RetentionInDays: 30

  SenderLogs:
    Type: AWS::Logs::LogGroup
    Properties:
      RetentionInDays: 30

  ReconcilerLogs:
    Type: AWS::Logs::LogGroup
    Properties:
      RetentionInDays: 30

  AdminLogs:
    Type: AWS::Logs::LogGroup
    Properties:
      RetentionInDays: 30

  # Roles. A test fails on a call that a role does not allow, and on an allowed call never made.
  IngestRole:
    Type: AWS::IAM::Role
    Properties:
      AssumeRolePolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Allow
            Principal:
              Service: lambda.amazonaws.com
            Action: sts:AssumeRole
      Policies:
        - PolicyName: tidings
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - Effect: Allow
                Action:
                  - logs:CreateLogStream
                  - logs:PutLogEvents
                Resource: !GetAtt IngestLogs.Arn
              - Effect: Allow
                Action:
                  - sqs:ReceiveMessage
                  - sqs:DeleteMessage
                  - sqs:GetQueueAttributes
                Resource: !GetAtt InboxQueue.Arn
              - Effect: Allow # For the secrets of sources that sign their requests.
                Action:
                  - secretsmanager:GetSecretValue
                Resource: !Ref EncryptionKeySecret
              - Effect: Allow
                Action:
                  - secretsmanager:GetSecretValue
                Resource: !Ref AdminKeySecret
              - Effect: Allow
                Action:
                  - dynamodb:GetItem
                  - dynamodb:BatchGetItem
                  - dynamodb:Query
                Resource: !GetAtt ConfigTable.Arn
              - Effect: Allow
                Action:
                  - dynamodb:BatchGetItem
                  - dynamodb:BatchWriteItem
                Resource: !GetAtt EventsTable.Arn
              - Effect: Allow
                Action:
                  - sqs:SendMessage
                Resource: !GetAtt DeliveryQueue.Arn
              - Effect: Allow
                Action:
                  - sqs:SendMessage
                Resource: !GetAtt SlowQueue.Arn
              - Effect: Allow
                Action:
                  - dynamodb:GetItem
                  - dynamodb:Query
                  - dynamodb:UpdateItem
                  - dynamodb:BatchWriteItem
                Resource: !GetAtt ActivityTable.Arn
              - Effect: Allow
                Action:
                  - sqs:SendMessage
                Resource: !GetAtt RunQueue.Arn

  SenderRole:
    Type: AWS::IAM::Role
    Properties:
      AssumeRolePolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Allow
            Principal:
              Service: lambda.amazonaws.com
            Action: sts:AssumeRole
      ManagedPolicyArns: !If [InVpc, [!Ref VpcPolicy], !Ref AWS::NoValue]
      Policies:
        - PolicyName: tidings
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - Effect: Allow
                Action:
                  - logs:CreateLogStream
                  - logs:PutLogEvents
                Resource: !GetAtt SenderLogs.Arn
              - Effect: Allow
                Action:
                  - secretsmanager:GetSecretValue
                Resource: !Ref EncryptionKeySecret
              - Effect: Allow
                Action:
                  - dynamodb:GetItem
                  - dynamodb:Query
                Resource: !GetAtt ConfigTable.Arn
              - Effect: Allow
                Action:
                  - dynamodb:PutItem
                Resource: !GetAtt ConfigTable.Arn
                Condition: # Only marks: never a webhook or a key.
                  ForAllValues:StringEquals:
                    dynamodb:LeadingKeys:
                      - slow
              - Effect: Allow
                Action:
                  - dynamodb:GetItem
                  - dynamodb:Query
                  - dynamodb:PutItem
                  - dynamodb:UpdateItem
                  - dynamodb:BatchWriteItem
                Resource: !GetAtt ActivityTable.Arn
              - Effect: Allow
                Action:
                  - dynamodb:BatchWriteItem
                Resource: !GetAtt DeadLettersTable.Arn
              - Effect: Allow # For the dead letters of `store=failures`.
                Action:
                  - dynamodb:BatchGetItem
                  - dynamodb:BatchWriteItem
                Resource: !GetAtt EventsTable.Arn
              - Effect: Allow
                Action:
                  - sqs:SendMessage
                  - sqs:ReceiveMessage
                  - sqs:DeleteMessage
                  - sqs:GetQueueAttributes
                Resource: !GetAtt DeliveryQueue.Arn
              - Effect: Allow
                Action:
                  - sqs:SendMessage
                  - sqs:ReceiveMessage
                  - sqs:DeleteMessage
                  - sqs:GetQueueAttributes
                Resource: !GetAtt SlowQueue.Arn
              - Effect: Allow
                Action:
                  - sqs:SendMessage
                Resource: !GetAtt RunQueue.Arn

  ReconcilerRole:
    Type: AWS::IAM::Role
    Properties:
      AssumeRolePolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Allow
            Principal:
              Service: lambda.amazonaws.com
            Action: sts:AssumeRole
      ManagedPolicyArns: !If [InVpc, [!Ref VpcPolicy], !Ref AWS::NoValue]
      Policies:
        - PolicyName: tidings
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - Effect: Allow
                Action:
                  - logs:CreateLogStream
                  - logs:PutLogEvents
                Resource: !GetAtt ReconcilerLogs.Arn
              - Effect: Allow
                Action:
                  - secretsmanager:GetSecretValue
                Resource: !Ref AdminKeySecret
              - Effect: Allow
                Action:
                  - secretsmanager:GetSecretValue
                Resource: !Ref EncryptionKeySecret
              - Effect: Allow
                Action:
                  - dynamodb:GetItem
                  - dynamodb:BatchGetItem
                  - dynamodb:Query
                Resource: !GetAtt ConfigTable.Arn
              - Effect: Allow
                Action:
                  - dynamodb:BatchGetItem
                  - dynamodb:BatchWriteItem
                Resource: !GetAtt EventsTable.Arn
              - Effect: Allow
                Action:
                  - dynamodb:GetItem
                  - dynamodb:BatchGetItem
                  - dynamodb:Query
                  - dynamodb:PutItem
                  - dynamodb:UpdateItem
                  - dynamodb:DeleteItem
                  - dynamodb:BatchWriteItem
                Resource: !GetAtt ActivityTable.Arn
              - Effect: Allow
                Action:
                  - dynamodb:BatchGetItem
                  - dynamodb:UpdateItem
                  - dynamodb:BatchWriteItem
                Resource: !GetAtt DeadLettersTable.Arn
              - Effect: Allow
                Action:
                  - dynamodb:Query
                Resource: !Sub "${DeadLettersTable.Arn}/index/ByAge"
              - Effect: Allow
                Action:
                  - sqs:SendMessage
                Resource: !GetAtt DeliveryQueue.Arn
              - Effect: Allow
                Action:
                  - sqs:SendMessage
                Resource: !GetAtt SlowQueue.Arn
              - Effect: Allow
                Action:
                  - sqs:SendMessage
                  - sqs:ReceiveMessage
                  - sqs:DeleteMessage
                  - sqs:GetQueueAttributes
                Resource: !GetAtt RunQueue.Arn
              - Effect: Allow
                Action:
                  - sqs:ReceiveMessage
                  - sqs:DeleteMessage
                Resource: !GetAtt FaultQueue.Arn

  AdminRole:
    Type: AWS::IAM::Role
    Properties:
      AssumeRolePolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Allow
            Principal:
              Service: lambda.amazonaws.com
            Action: sts:AssumeRole
      ManagedPolicyArns: !If [InVpc, [!Ref VpcPolicy], !Ref AWS::NoValue]
      Policies:
        - PolicyName: tidings
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - Effect: Allow
                Action:
                  - logs:CreateLogStream
                  - logs:PutLogEvents
                Resource: !GetAtt AdminLogs.Arn
              - Effect: Allow
                Action:
                  - secretsmanager:GetSecretValue
                Resource: !Ref AdminKeySecret
              - Effect: Allow
                Action:
                  - secretsmanager:GetSecretValue
                Resource: !Ref EncryptionKeySecret
              - Effect: Allow
                Action:
                  - dynamodb:GetItem
                  - dynamodb:BatchGetItem
                  - dynamodb:Query
                  - dynamodb:PutItem
                  - dynamodb:DeleteItem
                Resource: !GetAtt ConfigTable.Arn
              - Effect: Allow
                Action:
                  - dynamodb:GetItem
                  - dynamodb:BatchGetItem
                  - dynamodb:Query
                Resource: !GetAtt EventsTable.Arn
              - Effect: Allow
                Action:
                  - dynamodb:GetItem
                  - dynamodb:Query
                  - dynamodb:PutItem
                  - dynamodb:UpdateItem
                  - dynamodb:BatchWriteItem
                Resource: !GetAtt ActivityTable.Arn
              - Effect: Allow
                Action:
                  - dynamodb:GetItem
                  - dynamodb:BatchGetItem
                  - dynamodb:DeleteItem
                  - dynamodb:BatchWriteItem
                Resource: !GetAtt DeadLettersTable.Arn
              - Effect: Allow
                Action:
                  - dynamodb:Query
                Resource: !Sub "${DeadLettersTable.Arn}/index/ByAge"
              - Effect: Allow
                Action:
                  - sqs:SendMessage
                Resource: !GetAtt DeliveryQueue.Arn
              - Effect: Allow
                Action:
                  - sqs:SendMessage
                Resource: !GetAtt RunQueue.Arn

  VpcPolicy:
    Type: AWS::IAM::ManagedPolicy
    Condition: InVpc
    Properties:
      PolicyDocument:
        Version: "2012-10-17"
        Statement:
          # Lambda demands these on every resource before it attaches a function to a VPC.
          - Effect: Allow
            Action:
              - ec2:CreateNetworkInterface
              - ec2:DeleteNetworkInterface
              - ec2:DescribeNetworkInterfaces
              - ec2:DescribeSubnets
              - ec2:AssignPrivateIpAddresses
              - ec2:UnassignPrivateIpAddresses
            Resource: "*"
          # They are for the Lambda service alone: only the functions' own calls carry this key.
          - Effect: Deny
            Action: ec2:*
            Resource: "*"
            Condition:
              "Null":
                lambda:SourceFunctionArn: "false"

  # Data. The tables outlive the stack, and so does the key without which webhooks cannot be read.
  ConfigTable:
    Type: AWS::DynamoDB::Table
    DeletionPolicy: RetainExceptOnCreate
    UpdateReplacePolicy: Retain
    Properties:
      BillingMode: PAY_PER_REQUEST
      AttributeDefinitions:
        - AttributeName: pk
          AttributeType: S
        - AttributeName: sk
          AttributeType: S
      KeySchema:
        - AttributeName: pk
          KeyType: HASH
        - AttributeName: sk
          KeyType: RANGE
      TimeToLiveSpecification:
        AttributeName: expires
        Enabled: true
      PointInTimeRecoverySpecification:
        PointInTimeRecoveryEnabled: true

  EventsTable:
    Type: AWS::DynamoDB::Table
    DeletionPolicy: RetainExceptOnCreate
    UpdateReplacePolicy: Retain
    Properties:
      BillingMode: PAY_PER_REQUEST
      AttributeDefinitions:
        - AttributeName: pk
          AttributeType: S
        - AttributeName: sk
          AttributeType: S
      KeySchema:
        - AttributeName: pk
          KeyType: HASH
        - AttributeName: sk
          KeyType: RANGE
      TimeToLiveSpecification:
        AttributeName: expires
        Enabled: true
      PointInTimeRecoverySpecification:
        PointInTimeRecoveryEnabled: true

  ActivityTable:
    Type: AWS::DynamoDB::Table
    DeletionPolicy: RetainExceptOnCreate
    UpdateReplacePolicy: Retain
    Properties:
      BillingMode: PAY_PER_REQUEST
      AttributeDefinitions:
        - AttributeName: pk
          AttributeType: S
        - AttributeName: sk
          AttributeType: S
      KeySchema:
        - AttributeName: pk
          KeyType: HASH
        - AttributeName: sk
          KeyType: RANGE
      TimeToLiveSpecification:
        AttributeName: expires
        Enabled: true
      PointInTimeRecoverySpecification:
        PointInTimeRecoveryEnabled: true

  DeadLettersTable:
    Type: AWS::DynamoDB::Table
    DeletionPolicy: RetainExceptOnCreate
    UpdateReplacePolicy: Retain
    Properties:
      BillingMode: PAY_PER_REQUEST
      AttributeDefinitions:
        - AttributeName: pk
          AttributeType: S
        - AttributeName: shard
          AttributeType: S
        - AttributeName: age
          AttributeType: S
      KeySchema:
        - AttributeName: pk
          KeyType: HASH
      TimeToLiveSpecification:
        AttributeName: expires
        Enabled: true
      PointInTimeRecoverySpecification:
        PointInTimeRecoveryEnabled: true
      GlobalSecondaryIndexes:
        - IndexName: ByAge
          KeySchema:
            - AttributeName: shard
              KeyType: HASH
            - AttributeName: age
              KeyType: RANGE
          Projection:
            ProjectionType: INCLUDE
            NonKeyAttributes: [v, eventTime, attempts, reason, expires]

  EncryptionKeySecret:
    Type: AWS::SecretsManager::Secret
    DeletionPolicy: RetainExceptOnCreate
    UpdateReplacePolicy: Retain
    Properties:
      Description: Encrypts the webhooks that Tidings stores. Changing it makes them unreadable.
      GenerateSecretString:
        PasswordLength: 64
        ExcludePunctuation: true

  AdminKeySecret:
    Type: AWS::SecretsManager::Secret
    Properties:
      Description: The admin key of the Tidings API.
      GenerateSecretString:
        PasswordLength: 48
        ExcludePunctuation: true

  # Queues. Visibility is six times the reader's timeout. A message keeps its age when it moves to
  # a fault queue, so those keep messages 14 days and their sources 7.
  DeliveryQueue:
    Type: AWS::SQS::Queue
    Properties:
      SqsManagedSseEnabled: true
      MessageRetentionPeriod: 604800
      VisibilityTimeout: 360
      RedrivePolicy:
        deadLetterTargetArn: !GetAtt FaultQueue.Arn
        maxReceiveCount: 5

  SlowQueue:
    Type: AWS::SQS::Queue
    Properties:
      SqsManagedSseEnabled: true
      MessageRetentionPeriod: 604800
      VisibilityTimeout: 360
      RedrivePolicy:
        deadLetterTargetArn: !GetAtt FaultQueue.Arn
        maxReceiveCount: 5

  RunQueue:
    Type: AWS::SQS::Queue
    Properties:
      SqsManagedSseEnabled: true
      MessageRetentionPeriod: 604800
      VisibilityTimeout: 4320
      RedrivePolicy:
        deadLetterTargetArn: !GetAtt RunFaultQueue.Arn
        maxReceiveCount: 5

  FaultQueue:
    Type: AWS::SQS::Queue
    Properties:
      SqsManagedSseEnabled: true
      MessageRetentionPeriod: 1209600

  RunFaultQueue:
    Type: AWS::SQS::Queue
    Properties:
      SqsManagedSseEnabled: true
      MessageRetentionPeriod: 1209600

  # The inbox. Whoever IAM allows may send to it; so may the rule and the topic, where they are given.
  InboxQueue:
    Type: AWS::SQS::Queue
    Properties:
      SqsManagedSseEnabled: true
      MessageRetentionPeriod: 604800
      VisibilityTimeout: 180
      RedrivePolicy:
        deadLetterTargetArn: !GetAtt InboxFaultQueue.Arn
        maxReceiveCount: 10

  InboxFaultQueue:
    Type: AWS::SQS::Queue
    Properties:
      SqsManagedSseEnabled: true
      MessageRetentionPeriod: 1209600

  InboxRule:
    Type: AWS::Events::Rule
    Condition: HasInboxRule
    Properties:
      EventBusName: !Ref EventBusName
      EventPattern: !Ref EventPattern
      Targets:
        - Id: inbox
          Arn: !GetAtt InboxQueue.Arn

  InboxSubscription:
    Type: AWS::SNS::Subscription
    Condition: HasInboxTopic
    DependsOn: InboxPolicy # SNS does not send again what a queue has refused.
    Properties:
      TopicArn: !Ref InboxTopicArn
      Protocol: sqs
      Endpoint: !GetAtt InboxQueue.Arn

  InboxPolicy:
    Type: AWS::SQS::QueuePolicy
    Condition: HasInboxFeed
    Properties:
      Queues:
        - !Ref InboxQueue
      PolicyDocument:
        Version: "2012-10-17"
        Statement:
          - !If
            - HasInboxRule
            - Effect: Allow
              Principal:
                Service: events.amazonaws.com
              Action: sqs:SendMessage
              Resource: !GetAtt InboxQueue.Arn
              Condition:
                ArnEquals:
                  aws:SourceArn: !GetAtt InboxRule.Arn
            - !Ref AWS::NoValue
          - !If
            - HasInboxTopic
            - Effect: Allow
              Principal:
                Service: sns.amazonaws.com
              Action: sqs:SendMessage
              Resource: !GetAtt InboxQueue.Arn
              Condition:
                ArnEquals:
                  aws:SourceArn: !Ref InboxTopicArn
            - !Ref AWS::NoValue

  # Monitoring. docs/operating.md says what to do about each alarm.
  AlarmTopic:
    Type: AWS::SNS::Topic

  AlarmSubscription:
    Type: AWS::SNS::Subscription
    Condition: HasAlarmEmail
    Properties:
      TopicArn: !Ref AlarmTopic
      Protocol: email
      Endpoint: !Ref AlarmEmail

  DeliveryQueueAgeAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: A delivery has been queued for over 20 minutes.
      Namespace: AWS/SQS
      MetricName: ApproximateAgeOfOldestMessage
      Dimensions:
        - Name: QueueName
          Value: !GetAtt DeliveryQueue.QueueName
      Statistic: Maximum
      Period: 300
      EvaluationPeriods: 1
      Threshold: 1200
      ComparisonOperator: GreaterThanThreshold
      TreatMissingData: notBreaching
      AlarmActions:
        - !Ref AlarmTopic

  SlowQueueAgeAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: A delivery to a slow receiver has been queued for over 20 minutes.
      Namespace: AWS/SQS
      MetricName: ApproximateAgeOfOldestMessage
      Dimensions:
        - Name: QueueName
          Value: !GetAtt SlowQueue.QueueName
      Statistic: Maximum
      Period: 300
      EvaluationPeriods: 1
      Threshold: 1200
      ComparisonOperator: GreaterThanThreshold
      TreatMissingData: notBreaching
      AlarmActions:
        - !Ref AlarmTopic

  RunQueueAgeAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: A backlog or a run has waited over 20 minutes for a worker.
      Namespace: AWS/SQS
      MetricName: ApproximateAgeOfOldestMessage
      Dimensions:
        - Name: QueueName
          Value: !GetAtt RunQueue.QueueName
      Statistic: Maximum
      Period: 300
      EvaluationPeriods: 1
      Threshold: 1200
      ComparisonOperator: GreaterThanThreshold
      TreatMissingData: notBreaching
      AlarmActions:
        - !Ref AlarmTopic

  FaultQueueAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: >-
        Messages that Tidings cannot handle have stayed in the fault queue for 15 minutes.
      Namespace: AWS/SQS
      MetricName: ApproximateNumberOfMessagesVisible
      Dimensions:
        - Name: QueueName
          Value: !GetAtt FaultQueue.QueueName
      Statistic: Maximum
      Period: 300
      EvaluationPeriods: 3
      Threshold: 0
      ComparisonOperator: GreaterThanThreshold
      TreatMissingData: notBreaching
      AlarmActions:
        - !Ref AlarmTopic

  RunFaultQueueAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: A request for a worker failed five times.
      Namespace: AWS/SQS
      MetricName: ApproximateNumberOfMessagesVisible
      Dimensions:
        - Name: QueueName
          Value: !GetAtt RunFaultQueue.QueueName
      Statistic: Maximum
      Period: 300
      EvaluationPeriods: 1
      Threshold: 0
      ComparisonOperator: GreaterThanThreshold
      TreatMissingData: notBreaching
      AlarmActions:
        - !Ref AlarmTopic

  InboxQueueAgeAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: A message has been in the inbox for over 20 minutes.
      Namespace: AWS/SQS
      MetricName: ApproximateAgeOfOldestMessage
      Dimensions:
        - Name: QueueName
          Value: !GetAtt InboxQueue.QueueName
      Statistic: Maximum
      Period: 300
      EvaluationPeriods: 1
      Threshold: 1200
      ComparisonOperator: GreaterThanThreshold
      TreatMissingData: notBreaching
      AlarmActions:
        - !Ref AlarmTopic

  InboxFaultQueueAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: A fault of Tidings or of AWS has kept inbox messages from being published.
      Namespace: AWS/SQS
      MetricName: ApproximateNumberOfMessagesVisible
      Dimensions:
        - Name: QueueName
          Value: !GetAtt InboxFaultQueue.QueueName
      Statistic: Maximum
      Period: 300
      EvaluationPeriods: 1
      Threshold: 0
      ComparisonOperator: GreaterThanThreshold
      TreatMissingData: notBreaching
      AlarmActions:
        - !Ref AlarmTopic

  IngestErrorsAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: The ingest function failed or timed out.
      Namespace: AWS/Lambda
      MetricName: Errors
      Dimensions:
        - Name: FunctionName
          Value: !Ref IngestFunction
      Statistic: Sum
      Period: 300
      EvaluationPeriods: 1
      Threshold: 0
      ComparisonOperator: GreaterThanThreshold
      TreatMissingData: notBreaching
      AlarmActions:
        - !Ref AlarmTopic

  SenderErrorsAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: The sender function failed or timed out.
      Namespace: AWS/Lambda
      MetricName: Errors
      Dimensions:
        - Name: FunctionName
          Value: !Ref SenderFunction
      Statistic: Sum
      Period: 300
      EvaluationPeriods: 1
      Threshold: 0
      ComparisonOperator: GreaterThanThreshold
      TreatMissingData: notBreaching
      AlarmActions:
        - !Ref AlarmTopic

  ReconcilerErrorsAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: The reconciler function failed or timed out.
      Namespace: AWS/Lambda
      MetricName: Errors
      Dimensions:
        - Name: FunctionName
          Value: !Ref ReconcilerFunction
      Statistic: Sum
      Period: 300
      EvaluationPeriods: 1
      Threshold: 0
      ComparisonOperator: GreaterThanThreshold
      TreatMissingData: notBreaching
      AlarmActions:
        - !Ref AlarmTopic

  AdminErrorsAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: The admin function failed or timed out.
      Namespace: AWS/Lambda
      MetricName: Errors
      Dimensions:
        - Name: FunctionName
          Value: !Ref AdminFunction
      Statistic: Sum
      Period: 300
      EvaluationPeriods: 1
      Threshold: 0
      ComparisonOperator: GreaterThanThreshold
      TreatMissingData: notBreaching
      AlarmActions:
        - !Ref AlarmTopic

  ApiErrorsAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: The API has answered 5xx in two periods running.
      Namespace: AWS/ApiGateway
      MetricName: 5xx
      Dimensions:
        - Name: ApiId
          Value: !Ref Api
      Statistic: Sum
      Period: 300
      EvaluationPeriods: 2
      Threshold: 0
      ComparisonOperator: GreaterThanThreshold
      TreatMissingData: notBreaching
      AlarmActions:
        - !Ref AlarmTopic

  UnsettledAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: A fault of Tidings or of AWS is keeping deliveries in their queue.
      Namespace: Tidings
      MetricName: DeliveriesUnsettled
      Dimensions:
        - Name: Stack
          Value: !Ref AWS::StackName
      Statistic: Sum
      Period: 300
      EvaluationPeriods: 1
      Threshold: 0
      ComparisonOperator: GreaterThanThreshold
      TreatMissingData: notBreaching
      AlarmActions:
        - !Ref AlarmTopic

  DeadLettersAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: Deliveries are becoming dead letters.
      Namespace: Tidings
      MetricName: DeadLettersRecorded
      Dimensions:
        - Name: Stack
          Value: !Ref AWS::StackName
      Statistic: Sum
      Period: 300
      EvaluationPeriods: 1
      Threshold: 0
      ComparisonOperator: GreaterThanThreshold
      TreatMissingData: notBreaching
      AlarmActions:
        - !Ref AlarmTopic

  ExpiringLettersAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: Dead letters will expire within 3 days. Flush them, or they are lost.
      Namespace: Tidings
      MetricName: WebhooksWithExpiringLetters
      Dimensions:
        - Name: Stack
          Value: !Ref AWS::StackName
      Statistic: Maximum
      Period: 300
      EvaluationPeriods: 1
      Threshold: 0
      ComparisonOperator: GreaterThanThreshold
      TreatMissingData: notBreaching
      AlarmActions:
        - !Ref AlarmTopic

  Dashboard:
    Type: AWS::CloudWatch::Dashboard
    Properties:
      DashboardBody: !Sub |
        {"widgets": [
        {"type": "metric", "width": 12, "height": 6, "properties": {"title": "Events and deliveries", "region": "${AWS::Region}", "stat": "Sum", "metrics": [
          ["Tidings", "EventsAccepted", "Stack", "${AWS::StackName}"], ["Tidings", "Delivered", "Stack", "${AWS::StackName}"],
          ["Tidings", "AttemptsFailed", "Stack", "${AWS::StackName}"], ["Tidings", "DeliveriesUnsettled", "Stack", "${AWS::StackName}"]]}},
        {"type": "metric", "width": 12, "height": 6, "properties": {"title": "Dead letters", "region": "${AWS::Region}", "stat": "Sum", "metrics": [
          ["Tidings", "DeadLettersRecorded", "Stack", "${AWS::StackName}"], ["Tidings", "Redelivered", "Stack", "${AWS::StackName}"]]}},
        {"type": "metric", "width": 12, "height": 6, "properties": {"title": "Oldest message, seconds", "region": "${AWS::Region}", "stat": "Maximum", "metrics": [
          ["AWS/SQS", "ApproximateAgeOfOldestMessage", "QueueName", "${DeliveryQueue.QueueName}"], ["...", "${SlowQueue.QueueName}"],
          ["...", "${RunQueue.QueueName}"], ["...", "${InboxQueue.QueueName}"]]}},
        {"type": "metric", "width": 12, "height": 6, "properties": {"title": "Messages waiting", "region": "${AWS::Region}", "stat": "Maximum", "metrics": [
          ["AWS/SQS", "ApproximateNumberOfMessagesVisible", "QueueName", "${DeliveryQueue.QueueName}"], ["...", "${SlowQueue.QueueName}"],
          ["...", "${FaultQueue.QueueName}"], ["...", "${RunFaultQueue.QueueName}"], ["...", "${InboxFaultQueue.QueueName}"]]}},
        {"type": "metric", "width": 12, "height": 6, "properties": {"title": "Function errors", "region": "${AWS::Region}", "stat": "Sum", "metrics": [
          ["AWS/Lambda", "Errors", "FunctionName", "${IngestFunction}"], ["...", "${SenderFunction}"],
          ["...", "${ReconcilerFunction}"], ["...", "${AdminFunction}"]]}},
        {"type": "metric", "width": 12, "height": 6, "properties": {"title": "API requests", "region": "${AWS::Region}", "stat": "Sum", "metrics": [
          ["AWS/ApiGateway", "Count", "ApiId", "${Api}"], ["AWS/ApiGateway", "4xx", "ApiId", "${Api}"],
          ["AWS/ApiGateway", "5xx", "ApiId", "${Api}"]]}}]}

Outputs:
  Url:
    Description: The API and the console. Set TIDINGS_URL to this.
    Value: !Sub "https://${Api}.execute-api.${AWS::Region}.${AWS::URLSuffix}"

  AdminKeyCommand:
    Description: Prints the admin key. Set TIDINGS_TOKEN to that.
    Value: !Sub >-
      aws secretsmanager get-secret-value --region ${AWS::Region} --secret-id
      ${AdminKeySecret} --query SecretString --output text

  InboxQueueUrl:
    Description: The inbox. What is sent to this queue is published.
    Value: !Ref InboxQueue

  InboxQueueArn:
    Description: The same queue, for IAM policies and for rules of your own.
    Value: !GetAtt InboxQueue.Arn

  DomainTarget:
    Condition: HasDomain
    Description: Where DomainName's DNS record must point.
    Value: !GetAtt Domain.RegionalDomainName

  # What outlives the stack. CloudFormation chooses these names, and a secret's may lack the stack's.
  RetainedTables:
    Description: The tables that stay when the stack is deleted.
    Value: !Sub ${ConfigTable} ${EventsTable} ${ActivityTable} ${DeadLettersTable}

  RetainedSecret:
    Description: The key to the stored webhooks, which stays when the stack is deleted.
    Value: !Ref EncryptionKeySecret
